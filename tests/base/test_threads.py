import multiprocessing
import subprocess
import sys
import threading
import time
from _thread import interrupt_main

import pytest

from stratlearn_z import StratLearnError
from stratlearn_z.base._threads import (
    Abandoned,
    blocks,
    check_interrupt,
    in_turn,
    interruptibly,
    thread_count,
    workers,
)
from survey import QUICK, inform


@pytest.mark.parametrize(
    ("asked", "sharing", "expected"), [("", 1, 8), ("3,1", 1, 3), ("6", 2, 4), ("0", 16, 1)]
)
def test_threads_stay_within_a_fair_share(asked, sharing, expected, monkeypatch):
    monkeypatch.setattr("stratlearn_z.base._threads.visible_cores", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert thread_count(sharing) == expected


@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_come_back_whole_and_in_order(threads):
    with workers(threads) as spread:
        assert spread("abcdefg".__getitem__, blocks(7, 3)) == ["abc", "def", "g"]


@pytest.mark.parametrize("threads", [1, 3])
def test_items_are_drawn_only_as_they_are_needed(threads):
    finished, ahead = [], []

    def items():
        for item in range(60):
            ahead.append(item - len(finished))
            yield item

    with workers(threads) as spread:
        spread(lambda item: (time.sleep(0.001), finished.append(item)), items())
    assert sorted(finished) == [*range(60)]
    assert max(ahead) <= threads


@pytest.mark.parametrize("threads", [1, 3])
def test_a_failure_stops_the_drawing(threads):
    items = iter(range(1000))
    with pytest.raises(ZeroDivisionError), workers(threads) as spread:
        spread(lambda item: (1 / (item - 5), time.sleep(0.001)), items)
    assert next(items) < 500


def test_the_limit_holds_in_our_threads_and_in_a_hosts(monkeypatch):
    script = """
import sklearn.ensemble
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from threadpoolctl import threadpool_info
from stratlearn_z.base import workers

def limits(*_):
    return {own["num_threads"] for own in threadpool_info()}

def as_dask_does(_):
    with workers(1):
        together.wait()
        return limits()

before, together = threadpool_info(), Barrier(2)
with workers(2) as spread:
    assert spread(limits, range(4)) == [{1}] * 4
assert list(ThreadPoolExecutor(2).map(as_dask_does, range(2))) == [{1}] * 2
assert threadpool_info() == before and 3 in limits()
"""
    monkeypatch.setenv("OMP_NUM_THREADS", "3")  # read once, as OpenMP loads
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_waits_for_no_call_and_ends_the_work_at_its_next_check(threads):
    compiled, ended, steps = threading.Event(), threading.Event(), []

    def train(_):
        interrupt_main()
        compiled.wait()
        check_interrupt()
        steps.append("went on")

    def fit():
        try:
            with workers(threads) as spread:
                spread(train, [0])
        finally:
            ended.set()

    with pytest.raises(Abandoned):
        interruptibly(fit)
    assert not ended.is_set()
    compiled.set()
    ended.wait()
    assert not steps
    check_interrupt()  # later work is not affected
    assert interruptibly(lambda: in_turn(abs, [-1])) == [1]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.usefixtures("adaptive_model")  # so this process has run JAX
def test_a_forked_child_refuses_jax_with_the_remedy_and_fits_without_it(source, target):
    def child():
        with pytest.raises(StratLearnError, match="spawn"):
            inform(source[:200], target[:200])
        sys.exit(inform(source[:200], target[:200], **QUICK)["recipe"] != "paper")

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0
