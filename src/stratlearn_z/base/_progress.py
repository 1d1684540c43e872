"""Showing the log, and progress: a bar on a terminal, and plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from threading import Lock

from tqdm import tqdm

from stratlearn_z._errors import log

SECONDS_BETWEEN_LINES = 10.0  # our own choice: signs of life, without flooding a batch job's log


@contextmanager
def progress(total: int, title: str, *, bar: bool = True) -> Iterator[Callable[[int], object]]:
    """Yields a function that any thread may call with each number of galaxies done."""
    on_terminal, turn = bar and sys.stderr.isatty(), Lock()
    start = reported = time.monotonic()
    done = 0

    def log_line(count: int) -> None:
        nonlocal done, reported
        done, now = done + count, time.monotonic()
        if done == total or now - reported >= SECONDS_BETWEEN_LINES:
            rate, reported = done / max(now - start, 1e-9), now
            left = tqdm.format_interval((total - done) / rate)
            log.info(f"{title}: {done:,} of {total:,} galaxies, {rate:,.0f} a second, {left} left.")

    def advance(count: int) -> None:
        with turn:
            (log_line if shown is None else shown.update)(count)

    style = {"total": total, "desc": title, "unit": " galaxies", "unit_scale": True}
    with tqdm(**style) if on_terminal else nullcontext() as shown:
        yield advance


@contextmanager
def relayed_log(show: Callable[[str], object]) -> Iterator[None]:
    """Give each line of the package's log to `show`."""
    level, relay = log.level, logging.Handler()
    relay.emit = lambda record: show(record.getMessage())  # type: ignore[method-assign, assignment]
    log.setLevel(logging.INFO)
    log.addHandler(relay)
    try:
        yield
    finally:
        log.removeHandler(relay)
        log.setLevel(level)
