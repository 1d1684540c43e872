"""Loops that Numba compiles on first use, and keeps on disk where it may."""

from collections.abc import Callable
from functools import cache, wraps
from threading import Lock
from typing import Any


def compiled(loop: Callable[..., None], *, any_order: bool = False) -> Callable[..., None]:
    """The loop as machine code that frees other threads to run. It fills arrays that it is given.

    Nothing checks its indices. Each new type or layout of an argument is compiled anew.
    With `any_order`, sums may be regrouped, which lets one along a row use vector instructions.
    """
    maths = {"contract", "reassoc"} if any_order else {"contract"}  # NaN keeps its meaning
    first_use = Lock()

    @cache
    def kernel(on_disk: bool) -> Callable[..., None]:
        from numba import njit  # slow to import, and many commands never estimate

        return njit(loop, cache=on_disk, nogil=True, error_model="numpy", fastmath=maths)

    on_disk = True

    @wraps(loop)
    def run(*arguments: Any) -> None:
        nonlocal on_disk
        try:
            with first_use:
                chosen = kernel(on_disk)
            chosen(*arguments)
        except (RuntimeError, OSError):  # no folder is writable, or its disk is full
            on_disk = False
            kernel(False)(*arguments)

    return run
