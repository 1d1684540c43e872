import numpy as np
import pytest

from stratlearn_z.report._accuracy_plots import (
    FEWEST_PER_BIN,
    _bins,
    plot_extrapolation,
    plot_trends,
)
from stratlearn_z.shift import effective_count


def test_curves_recover_a_planted_trend():
    rng = np.random.default_rng(0)
    magnitude, z = rng.uniform(20, 25, 60_000), rng.uniform(0, 2, 60_000)
    zmean = z - (1 + z) * rng.normal(0.01 * (magnitude - 20), 0.02)
    wild = np.arange(len(z)) % 2 == 1  # the source's weights hide these; the target shows them
    galaxies = {"redshift": z, "zmean": zmean + wild, "magnitude": magnitude}
    source, target = (galaxies | {"weight": weight} for weight in (1.0 - wild, np.ones(len(z))))
    bias, nmad, outliers = plot_trends(source, {"ours": target}, "magnitude", "i").axes
    x, y = bias.lines[1].get_data()
    assert len(x) == 12
    np.testing.assert_allclose(y, 0.01 * (np.array(x) - 20), atol=0.003)
    np.testing.assert_allclose(nmad.lines[1].get_ydata(), 0.02, rtol=0.12)
    np.testing.assert_allclose(outliers.lines[0].get_ydata(), 0.5, atol=0.04)


@pytest.mark.parametrize("count", [0, 1, 150, 900, 5000])
def test_each_galaxy_falls_in_one_bin_that_is_large_enough(count):
    rng = np.random.default_rng(count)
    x = np.where(np.arange(count) % 9 == 8, np.nan, rng.normal(size=count).round(1))
    weight = rng.exponential(size=count)
    bins = [own for _, own in _bins(x, weight)]
    np.testing.assert_array_equal(sum(bins), np.isfinite(x))
    assert len(bins) < 2 or min(effective_count(weight[own]) for own in bins) >= FEWEST_PER_BIN


def test_the_figure_shows_where_extrapolation_begins():
    magnitude = np.linspace(20, 25, 2000)
    width, flagged = plot_extrapolation(magnitude, magnitude / 100, magnitude > 24, "i").axes
    x, share = np.array(flagged.lines[0].get_data())
    np.testing.assert_allclose(share, x > 24, atol=0.01)
    np.testing.assert_allclose(width.lines[0].get_ydata(), x / 100)
