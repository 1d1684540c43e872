import numpy as np
import pytest
from numba.core import caching

from stratlearn_z.base._compiled import compiled


def double(values):
    for index in range(len(values)):
        values[index] *= 2


@pytest.mark.parametrize(
    ("owner", "step"),
    [("_CacheLocator", "ensure_cache_path"), ("IndexDataCacheFile", "load")],
    ids=["no folder is writable", "the cache cannot be read"],
)
def test_a_loop_runs_once_without_a_cache(monkeypatch, owner, step):
    refusals = []

    def refuse(*_):
        refusals.append(step)
        raise PermissionError

    monkeypatch.setattr(getattr(caching, owner), step, refuse)
    values = np.arange(3.0)
    compiled(double)(values)
    assert refusals
    assert values.tolist() == [0, 2, 4]
