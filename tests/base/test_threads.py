import time

import pytest

from stratlearn_z.base._threads import blocks, thread_count, workers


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
