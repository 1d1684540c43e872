import numpy as np
import pytest

from stratlearn_z.model._format import from_plain
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._nz import estimate_bin
from stratlearn_z.tomography._systematics import TERMS
from survey import GRID, densities


def test_doubtful_members_count_as_the_few_that_they_stand_for(paper_model, paper_estimates):
    source, ancil = from_plain(paper_model).source, paper_estimates.ancil
    sums = BinSums(np.zeros(GRID.size))
    sums.add(
        weight=np.ones(paper_estimates.npdf),
        density=densities(paper_estimates),
        zmean=ancil["zmean"].ravel(),
        zstd=ancil["zstd"].ravel(),
        outside=ancil["flags"] < 0,
    )
    sure, doubtful = (
        estimate_bin(
            GRID,
            sums,
            source,
            np.full(len(source.zmean), m),
            np.zeros((2, TERMS)),
            np.random.default_rng(0),
        )
        for m in (1.0, 0.01)
    )
    assert doubtful.effective_source == pytest.approx(sure.effective_source / 100)
    assert doubtful.zmean_err > sure.zmean_err
