"""Progress: a bar on a terminal, and plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

from tqdm import tqdm

log = logging.getLogger(__name__)

SECONDS_BETWEEN_LINES = 10.0  # our own choice: signs of life, without flooding a batch job's log


@contextmanager
def progress(total: int, title: str, *, bar: bool = True) -> Iterator[Callable[[int], object]]:
    """Yields a function that any thread may call with each number of galaxies done."""
    turn = Lock()
    with _shown(total, title, bar) as show:

        def advance(count: int) -> None:
            with turn:
                show(count)

        yield advance


@contextmanager
def _shown(total: int, title: str, bar: bool) -> Iterator[Callable[[int], object]]:
    if bar and sys.stderr.isatty():
        with tqdm(total=total, desc=title, unit=" galaxies", unit_scale=True) as shown:
            yield shown.update
        return
    start = reported = time.monotonic()
    done = 0

    def advance(count: int) -> None:
        nonlocal done, reported
        done, now = done + count, time.monotonic()
        if done == total or now - reported >= SECONDS_BETWEEN_LINES:
            rate, reported = done / max(now - start, 1e-9), now
            left = tqdm.format_interval((total - done) / rate)
            log.info(f"{title}: {done:,} of {total:,} galaxies, {rate:,.0f} a second, {left} left.")

    yield advance
