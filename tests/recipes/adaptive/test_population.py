"""The population's fit, where one colour measures log(1 + z) and another says nothing of it."""

import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.recipes.adaptive import _mixture
from stratlearn_z.recipes.adaptive._mixture import CELL, Mixture
from stratlearn_z.recipes.adaptive._params import PopulationParams
from stratlearn_z.recipes.adaptive._population import _colour_weight

SOURCE, NOISE, ROWS = (0.6, 0.08), 0.03, 4000  # the source's log(1 + z)


def mixture(missing_share=0.0, missing_at=0.0, *, selected=0.0, end=1.2):
    """The source's second colour is off by `selected` deviations."""
    rng, cells, params = np.random.default_rng(0), np.arange(0, end, CELL), PopulationParams()
    missing = rng.random(ROWS) < missing_share
    colour = rng.normal(rng.normal(np.where(missing, missing_at, SOURCE[0]), SOURCE[1]), NOISE)
    other, spread = rng.normal(size=ROWS), np.hypot(SOURCE[1], NOISE)
    likelihood = norm.pdf(colour[:, None], cells, NOISE) / len(cells) + 1e-9
    among_source = norm.pdf(colour, SOURCE[0], spread) * np.exp(selected * (other - selected / 2))
    x, near = np.c_[(colour - SOURCE[0]) / 0.2, other], np.ones((ROWS, 1))
    own = np.c_[rng.normal(0, spread / 0.2, ROWS), rng.normal(selected, 1, ROWS)]
    weight = _colour_weight(x[:16], 1, params)
    return Mixture(
        params=params,
        knots=np.zeros(1),
        colour_weight=weight,
        near=near,
        gap=np.where(missing, 1, 0.3),
        odds=among_source / likelihood.sum(axis=1),
        mass=likelihood / likelihood.sum(axis=1, keepdims=True),
        features=weight.features(x, near),
        averaging=near / ROWS,
        copy_features=weight.features(own, near),
        copies=np.full((1, len(cells)), 1 / len(cells)),
        source=norm.pdf(cells, *SOURCE)[None] * CELL,
    )


def missing(of, colour_cuts=False):
    """The share of the target that the source lacks, in each cell."""
    return (of.fit(colour_cuts=colour_cuts, source_end=30).ratio * of.copies)[0]


@pytest.mark.parametrize("missing_at", [0.25, 0.95])
@pytest.mark.parametrize("colour_cuts", [False, True])
def test_what_the_source_lacks_is_found_on_either_side(missing_at, colour_cuts):
    found = missing(mixture(0.3, missing_at), colour_cuts)
    beyond = (CELL * np.arange(len(found)) - SOURCE[0]) / (missing_at - SOURCE[0])
    assert found[beyond > 0.5].sum() == pytest.approx(0.3, abs=0.05)
    assert found[beyond < -0.5].sum() < 0.03


def test_nothing_is_added_where_nothing_is_lacking():
    assert missing(mixture()).sum() < 0.01


def test_a_source_that_was_chosen_by_colour_lacks_nothing():
    assert missing(mixture(selected=0.8)).sum() < 0.03


def test_room_on_the_grid_is_left_empty():
    short, long = (missing(mixture(0.1, 0.85, end=end)) for end in (1.3, 2.5))
    assert not long[len(short) :].any()
    np.testing.assert_allclose(long[: len(short)].cumsum(), short.cumsum(), atol=0.01)


def test_the_fit_follows_the_gradient_of_what_it_maximises(monkeypatch):
    rng, real, checked = np.random.default_rng(0), _mixture.minimize, []

    def minimize(loss, start, **options):
        theta, step = rng.normal(0, 0.5, len(start)), rng.normal(0, 0.005, len(start))
        checked.append([(loss(theta + step)[0] - loss(theta - step)[0]) / 2, loss(theta)[1] @ step])
        return real(loss, start, **options)

    monkeypatch.setattr(_mixture, "minimize", minimize)
    missing(mixture(0.2, 0.9, selected=0.5), colour_cuts=True)
    np.testing.assert_allclose(*np.transpose(checked), rtol=0.02)
    assert checked
