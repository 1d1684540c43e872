"""How many cores to use, how to spread work over them and abandon it, and what a fork forbids."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from stratlearn_z._errors import StratLearnError

Result = TypeVar("Result")

WAKING_SECONDS = 0.1  # a signal that another thread received does not wake the main one

_this_thread = threading.local()
_blas_lock, _blas_limit, _blas_users = threading.Lock(), ExitStack(), 0
_jax_is_inherited = False


class Abandoned(KeyboardInterrupt):
    """Ctrl-C, while another thread may be in a call that cannot be cut short."""


class Spread(Protocol):
    """Like `map`, with the results in order. Items are drawn only just before they are needed."""

    def __call__(self, work: Callable[[Any], Result], items: Iterable[Any], /) -> list[Result]: ...


def in_turn(work: Callable[[Any], Result], items: Iterable[Any], /) -> list[Result]:
    """The `Spread` that uses no threads."""
    return [_unless_abandoned(work, item) for item in items]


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
    """Our threads take the place of BLAS's and OpenMP's, so that no result depends on their number.

    Several threads, such as Dask's, may each be within this at once.
    """
    libraries = ThreadpoolController()
    # OpenMP's limit holds only in the thread that sets it.
    limit_openmp = partial(libraries.select(user_api="openmp").limit, limits=1)
    with _one_blas_thread(libraries), limit_openmp():
        if threads == 1:
            yield in_turn
            return
        with _pool(threads, at_start=limit_openmp, wait_at_end=True) as pool:
            yield partial(_in_pool, pool, threads + 1)


def interruptibly(work: Callable[[], Result]) -> Result:
    """Do `work` in another thread, so that Ctrl-C raises `Abandoned` in this one at once.

    Python handles no signal while JAX compiles, and loses one that comes during JAX's callback
    for the garbage collector. Abandoned work goes on until its next `check_interrupt`.
    """
    with _pool(1, at_start=lambda: None, wait_at_end=False) as pool:
        try:
            future = pool.submit(work)
            while not future.done():
                wait([future], WAKING_SECONDS)
        except KeyboardInterrupt:
            raise Abandoned from None
    return future.result()


def check_interrupt() -> None:
    """Raise in a pool's thread once nobody waits for its result. Long work calls this often."""
    if any(event.is_set() for event in getattr(_this_thread, "abandoned", ())):
        raise KeyboardInterrupt


def _unless_abandoned(work: Callable[[Any], Result], item: Any) -> Result:
    check_interrupt()
    return work(item)


@contextmanager
def _pool(
    threads: int, *, at_start: Callable[[], object], wait_at_end: bool
) -> Iterator[ThreadPoolExecutor]:
    """A pool that is abandoned when it is left, or when the pool of the thread that made it is."""
    events = [threading.Event(), *getattr(_this_thread, "abandoned", ())]

    def start() -> None:
        _this_thread.abandoned = events
        at_start()

    pool = ThreadPoolExecutor(threads, initializer=start)
    try:
        yield pool
    finally:
        events[0].set()
        pool.shutdown(wait_at_end, cancel_futures=True)


@contextmanager
def _one_blas_thread(libraries: ThreadpoolController) -> Iterator[None]:
    """BLAS's limit is the whole process's, so the first thread sets it and the last lifts it."""
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(libraries.select(user_api="blas").limit(limits=1))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


def _in_pool(
    pool: ThreadPoolExecutor, most: int, work: Callable[[Any], Result], items: Iterable[Any], /
) -> list[Result]:
    """As `pool.map`, which would draw every item at once, but with at `most` so many unfinished."""
    futures: list[Future[Result]] = []
    unfinished: set[Future[Result]] = set()
    for item in items:
        futures.append(pool.submit(_unless_abandoned, work, item))
        unfinished.add(futures[-1])
        if len(unfinished) >= most:
            done, unfinished = wait(unfinished, return_when=FIRST_COMPLETED)
            if any(future.exception() for future in done):
                break
    return [future.result() for future in futures]


def blocks(count: int, size: int) -> list[slice]:
    """`count` rows as pieces of work of `size` rows each; the last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def refuse_inherited_jax() -> None:
    """Call before training. A fork copies JAX's locks but not its threads, so it would hang."""
    if _jax_is_inherited:
        raise StratLearnError(
            "This process was forked from one that had already run JAX, so training would hang. "
            'Start it with multiprocessing.get_context("spawn"), or fork before the first fit.'
        )


def _note_fork() -> None:
    global _jax_is_inherited
    if "jax" in sys.modules:
        # JAX has no public way to ask this without starting; if it drops this one, assume so.
        bridge = sys.modules.get("jax._src.xla_bridge")
        _jax_is_inherited = bool(getattr(bridge, "_backends", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
