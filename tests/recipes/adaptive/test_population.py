import numpy as np
import pytest
from scipy.stats import norm

from stratlearn_z.recipes.adaptive._params import PopulationParams
from stratlearn_z.recipes.adaptive._population import CELL, Mixture

CELLS = np.arange(0, 1.2, CELL)
SOURCE, NOISE = (0.6, 0.08), 0.03  # the source's log(1 + z), which the one colour measures


def fitted(missing_share, missing_at):
    rng = np.random.default_rng(0)
    missing = rng.random(8000) < missing_share
    colour = rng.normal(rng.normal(np.where(missing, missing_at, SOURCE[0]), SOURCE[1]), NOISE)
    likelihood = norm.pdf(colour[:, None], CELLS, NOISE) / len(CELLS) + 1e-9
    among_source = norm.pdf(colour, SOURCE[0], np.hypot(SOURCE[1], NOISE))
    kept, ratio = Mixture(
        near=np.ones((8000, 1)),
        gap=np.ones(8000),
        odds=among_source / likelihood.sum(axis=1),
        mass=likelihood / likelihood.sum(axis=1, keepdims=True),
        offered=np.full((1, len(CELLS)), 1 / len(CELLS)),
    ).fit(PopulationParams())
    return kept[0], ratio[0] / len(CELLS)


@pytest.mark.parametrize("missing_at", [0.25, 0.95])
def test_what_the_source_lacks_is_found_on_either_side(missing_at):
    missing, beyond = fitted(0.3, missing_at)[1], (CELLS - SOURCE[0]) / (missing_at - SOURCE[0])
    assert missing[beyond > 0.5].sum() == pytest.approx(0.3, abs=0.05)
    assert missing[beyond < -0.5].sum() < 0.03


def test_nothing_is_added_where_nothing_is_lacking():
    assert fitted(0, 0)[0] > 0.99
