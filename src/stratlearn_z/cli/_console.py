"""Plain messages for a person at a terminal, in place of RAIL's log and Python's warnings."""

import logging
import sys
import traceback
import warnings
from _thread import interrupt_main
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from threading import Timer
from typing import Any

import click
import structlog

from stratlearn_z._errors import StratLearnWarning
from stratlearn_z.cli._flags import with_flags

# RAIL's bookkeeping, and the verdict, with which the summary ends.
_NOT_SHOWN = ("Inserting handle", "Process ", "Verdict: ")
# Another library's warning concerns the user's data if it arises while these packages read them.
_READERS = ("stratlearn_z.tables.", "stratlearn_z.catalog.")
_ABOUT_CODE = (
    DeprecationWarning,
    FutureWarning,
    ImportWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


@contextmanager
def console(*, quiet: bool = False) -> Iterator[list[str]]:
    """Yields the list in which the warnings gather. `quiet` shows those but not the log."""
    heard: list[str] = []
    logged: set[str] = set()

    def show_log(_: Any, __: str, event: MutableMapping[str, Any]) -> str:
        line = str(event["event"])
        if not (quiet or line.startswith(_NOT_SHOWN) or _of_the_target(line) in logged):
            logged.add(_of_the_target(line))
            click.echo(with_flags(line))
        raise structlog.DropEvent

    def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = _of_the_target(with_flags(str(message)))
        if _concerns_the_user(category) and text not in heard:
            heard.append(text)
            click.secho(f"Warning: {text}", fg="yellow", err=True)

    def show_unraisable(lost: Any) -> None:
        # Ctrl-C is lost if it comes during JAX's callback for the garbage collector. Send it again.
        if issubclass(lost.exc_type, KeyboardInterrupt):
            Timer(0.05, interrupt_main, lost.exc_value.args).start()  # `Command` names its signal
        else:
            hook(lost)

    before, hook, sys.unraisablehook = structlog.get_config(), sys.unraisablehook, show_unraisable
    structlog.configure(processors=[show_log])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StratLearnWarning)
            warnings.showwarning = show_warning
            yield heard
    finally:
        structlog.configure(**before)
        sys.unraisablehook = hook


@contextmanager
def echoed_log() -> Iterator[None]:
    """Show the package's own log, where no stage is running to relay it."""
    logger, handler = logging.getLogger("stratlearn_z"), logging.StreamHandler(sys.stdout)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _of_the_target(text: str) -> str:
    """The informer and the estimator say the same of a target, under two names."""
    return text.replace("the catalogue (", "the target (")


def _concerns_the_user(category: type[Warning]) -> bool:
    if issubclass(category, StratLearnWarning):
        return True
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    about_code = issubclass(category, _ABOUT_CODE) or "Deprecat" in category.__name__
    return not about_code and any(module.startswith(_READERS) for module in modules)
