from dataclasses import replace

import numpy as np
import pytest

from stratlearn_z.model import from_plain
from stratlearn_z.tomography._matching import bin_of, records_of
from stratlearn_z.tomography._tally import summarized
from stratlearn_z.tomography.nz._members import BinSums, Members
from stratlearn_z.tomography.nz._terms import NzParams, colour_selection
from survey import GRID, densities


@pytest.mark.parametrize(("membership", "share"), [(1.0, 1.0), (0.1, 0.1), (3.0, 1.0)])
def test_doubtful_members_count_as_the_few_that_they_stand_for(paper_model, membership, share):
    source = from_plain(paper_model).source
    members = Members(source, np.full(len(source.weight), membership), source.weight)
    whole = source.weight.sum() ** 2 / np.sum(source.weight**2)
    assert members.effective_count() == pytest.approx(share * whole)


@pytest.fixture
def whole_target(paper_model, paper_estimates):
    """As one bin, for any membership of the source."""
    model, ancil = from_plain(paper_model), paper_estimates.ancil
    sums = BinSums(np.zeros(GRID.size))
    sums.add(
        weight=np.ones(paper_estimates.npdf),
        density=densities(paper_estimates),
        zmean=ancil["zmean"].ravel(),
        zstd=ancil["zstd"].ravel(),
        outside=ancil["flags"] & 4 > 0,
    )
    source, probe = (np.ones(len(record.zmean)) for record in records_of(model))
    return lambda membership=1.0: bin_of(0, sums, model, GRID, [membership * source, probe])


def test_doubtful_members_give_a_larger_error(whole_target):
    doubtful, sure = (
        summarized([whole_target(m)], n_samples=2, seed=0, weighted=False).figures["zmean_err"]
        for m in (0.01, 1.0)
    )
    assert doubtful > sure


def test_moving_and_reweighting_the_draws_change_the_mean_as_they_should(whole_target):
    own = whole_target()
    members, knots = own.target, own.stack.knots
    draws = members.record.draws.astype(float)
    assert own.moved(members, np.full((1, *draws.shape), 0.01)) @ knots == pytest.approx(0.01, 0.02)
    # To first order, a density times 1 + e z has a mean that is higher by e times its variance.
    expected = members.mean(draws.var(axis=1))
    assert own.reweighted(members, draws[None]) @ knots == pytest.approx(expected, rel=0.02)


def test_the_residuals_noise_is_a_covariance_under_any_weights(whole_target):
    own, rng = whole_target(), np.random.default_rng(0)
    record = replace(own.source.record, redshift=own.source.record.redshift + 0.5)
    weight = rng.lognormal(0, 6, len(record.weight))
    noise = replace(own, source=Members(record, own.source.membership, weight)).residual_noise
    assert np.linalg.eigvalsh(noise).min() > -1e-12 * noise.max()


def test_one_outlying_spectrum_does_not_move_a_bin_beyond_its_error(whole_target):
    own = whole_target()
    record = replace(own.source.record, redshift=own.source.record.redshift + 0.6)
    lone = replace(own, source=Members(record, 1.0 * (np.arange(len(record.weight)) == 0)))
    figures = summarized([lone], n_samples=2, seed=0, weighted=False).figures
    assert abs(figures["zmean"] - own.stack.masses @ own.stack.knots) < figures["zmean_err"]


def test_spectra_that_all_lie_off_the_grid_give_a_finite_error(whole_target):
    own = whole_target()
    record = own.source.record
    record = replace(record, redshift=record.redshift + 5, draws=record.draws + 5)
    off = replace(own, source=replace(own.source, record=record))
    assert np.isfinite(summarized([off], n_samples=2, seed=0, weighted=False).realisations).all()


@pytest.mark.parametrize("gap", [0, 0.3])
@pytest.mark.parametrize("copied", [slice(3), slice(-3, None)], ids=["nearer", "farther"])
def test_a_colour_gap_moves_a_bin_toward_the_copies_redshifts(whole_target, gap, copied):
    own, share = whole_target(), 0.2
    draws = np.sort(own.target.record.draws.astype(float))
    from_copies = np.zeros(draws.shape)
    from_copies[:, copied] = share * draws.shape[1] / 3
    record = replace(
        own.target.record,
        draws=draws,
        share=np.full(len(draws), share),
        alternatives=(1 - from_copies[None]) / (1 - share),
        colour_gap=np.full(len(draws), gap),
    )
    probe = replace(own.target, record=record)
    response = colour_selection(own, probe, NzParams(colour_selection=1))
    toward_copies = probe.mean(draws[:, copied].mean(axis=1) - draws.mean(axis=1))
    assert response.any() == (gap > 0)
    assert response @ own.stack.knots == pytest.approx(gap * (1 - share) * toward_copies, rel=0.02)
