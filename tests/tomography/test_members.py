import numpy as np
import pytest

from stratlearn_z.model import from_plain
from stratlearn_z.tomography._bins import BinSums
from stratlearn_z.tomography._members import Members
from stratlearn_z.tomography._nz import estimate_bin
from survey import GRID, densities


@pytest.mark.parametrize(("membership", "share"), [(1.0, 1.0), (0.1, 0.1), (3.0, 1.0)])
def test_doubtful_members_count_as_the_few_that_they_stand_for(paper_model, membership, share):
    source = from_plain(paper_model).source
    of_source = np.full(len(source.weight), membership)
    members = Members(source=source, of_source=of_source, probe=None, of_probe=np.empty(0))
    whole = source.weight.sum() ** 2 / np.sum(source.weight**2)
    assert members.effective_source() == pytest.approx(share * whole)


def test_doubtful_members_give_a_larger_error(paper_model, paper_estimates):
    model, ancil, sums = (
        from_plain(paper_model),
        paper_estimates.ancil,
        BinSums(np.zeros(GRID.size)),
    )
    sums.add(
        weight=np.ones(paper_estimates.npdf),
        density=densities(paper_estimates),
        zmean=ancil["zmean"].ravel(),
        zstd=ancil["zstd"].ravel(),
        outside=ancil["flags"] < 0,
    )
    source, probe, rng = model.source, model.target.probe, np.random.default_rng(0)

    def error(membership):
        shares = {"of_source": membership + 0 * source.zmean, "of_probe": 1 + 0 * probe.zmean}
        members = Members(source=source, probe=probe, **shares)
        return estimate_bin(GRID, sums, members, n_samples=2, own_rng=rng, shared_rng=rng).error()

    assert error(0.01)[0] > error(1.0)[0]
