import numpy as np
import pytest

from stratlearn_z.density._blends import PaperBlend
from stratlearn_z.density._cde import KerNN
from stratlearn_z.recipes.paper._fit import best_gamma
from stratlearn_z.recipes.paper._spectrum import Spectrum
from stratlearn_z.shift import Placed
from survey import GRID, stratum

DATA = stratum(300)
HELD = DATA.held
X, Z = DATA.source.covariates[~HELD], DATA.redshift[~HELD]
SERIES = Spectrum.fit(GRID, X, Z, 0.3, (40, 25)).truncated(40, 25)
KERNN = KerNN(GRID, X, Z, 3, 2e-5)


def blended(gamma, galaxies):
    return (1 - gamma) * SERIES.density(galaxies) + gamma * KERNN.density(galaxies)


def test_gamma_minimises_equation_4():
    fine = np.linspace(0, 2, 4001)

    def risk(gamma):
        on_target = [np.interp(fine, GRID.nodes, row) for row in blended(gamma, DATA.target)]
        pairs = zip(DATA.redshift[HELD], blended(gamma, DATA.source[HELD]), strict=True)
        at_truth = [np.interp(z, GRID.nodes, row) for z, row in pairs]
        return np.trapezoid(np.square(on_target), fine).mean() - 2 * np.mean(at_truth)

    slow = min(np.linspace(0, 1, 101), key=risk)
    assert 0 < slow < 1
    assert best_gamma(SERIES, KERNN, DATA) == pytest.approx(slow, abs=0.006)


def test_each_galaxy_gets_its_stratums_equation_3():
    gamma, own = np.array([0.2, 0.9]), np.arange(len(DATA.target)) % 2
    blend = PaperBlend(GRID, [SERIES] * 2, [KERNN] * 2, gamma)
    expected = blended(gamma[own, None], DATA.target)
    np.testing.assert_allclose(blend.density(Placed(DATA.target, own, own)), expected, atol=1e-9)
