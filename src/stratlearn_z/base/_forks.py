"""A fork copies JAX's locks but not its threads, so a child that uses JAX would wait for ever."""

import os
import sys

from stratlearn_z._errors import StratLearnError

_inherited = False


def refuse_inherited_jax() -> None:
    """Call this before training with JAX."""
    if _inherited:
        raise StratLearnError(
            "This process was forked from one that had already run JAX, so training would hang. "
            'Start it with multiprocessing.get_context("spawn"), or fork before the first fit.'
        )


def _note_fork() -> None:
    global _inherited
    if "jax" in sys.modules:
        # JAX has no public way to ask this without starting; if it drops this one, assume so.
        bridge = sys.modules.get("jax._src.xla_bridge")
        _inherited = bool(getattr(bridge, "_backends", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
