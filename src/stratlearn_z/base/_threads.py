"""How many cores to use, and how to spread independent work over them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


class Spread(Protocol):
    """Like `map`, with the results in order. Items are drawn only just before they are needed."""

    def __call__(self, work: Callable[[Any], Result], items: Iterable[Any], /) -> list[Result]: ...


def in_turn(work: Callable[[Any], Result], items: Iterable[Any], /) -> list[Result]:
    """The `Spread` that uses no threads."""
    return [work(item) for item in items]


def visible_cores() -> int:
    """The cores that this process may use, which a batch system may have limited."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(sharing: int = 1) -> int:
    """OMP_NUM_THREADS, which ceci sets, up to a fair part of cores that `sharing` ranks share."""
    fair = max(1, visible_cores() // sharing)
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(int(asked), fair) if asked.isdigit() and int(asked) > 0 else fair


@contextmanager
def workers(threads: int) -> Iterator[Spread]:
    """Our threads take the place of BLAS's, so that no result depends on how many there are."""
    with threadpool_limits(1):
        if threads == 1:
            yield in_turn
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield partial(_in_pool, pool, threads + 1)
        finally:
            pool.shutdown(cancel_futures=True)


def _in_pool(
    pool: ThreadPoolExecutor, most: int, work: Callable[[Any], Result], items: Iterable[Any], /
) -> list[Result]:
    """As `pool.map`, which would draw every item at once, but with at `most` so many unfinished."""
    futures: list[Future[Result]] = []
    unfinished: set[Future[Result]] = set()
    for item in items:
        futures.append(pool.submit(work, item))
        unfinished.add(futures[-1])
        if len(unfinished) >= most:
            done, unfinished = wait(unfinished, return_when=FIRST_COMPLETED)
            if any(future.exception() for future in done):
                break
    return [future.result() for future in futures]


def blocks(count: int, size: int) -> list[slice]:
    """`count` rows as pieces of work of `size` rows each; the last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
