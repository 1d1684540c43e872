import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from stratlearn_z.density._grid import Grid
from stratlearn_z.density.series._bumps import as_density, without_bumps
from stratlearn_z.density.series._eigen import eigenbasis
from stratlearn_z.density.series._series import Spectrum
from survey import GRID, training

DATA = training(120)
X, Z, NEW = DATA.source.covariates, DATA.redshift, DATA.target.covariates
EPSILON = 0.3


def kernel(first, second):
    return np.exp(-cdist(first, second, "sqeuclidean") / (4 * EPSILON))


def phi(i, u):
    if i == 0:
        return np.ones_like(u)
    return np.sqrt(2) * (np.sin if i % 2 else np.cos)(2 * np.pi * ((i + 1) // 2) * u)


def literal_series(x, u, n_eigen, n_fourier):
    values, vectors = np.linalg.eigh(kernel(X, X))
    total = np.zeros((len(x), len(u)))
    for j in range(1, n_eigen + 1):
        psi = np.sqrt(len(X)) * vectors[:, -j]
        extended = kernel(x, X) @ psi / values[-j]
        for i in range(n_fourier):
            total += np.mean(psi * phi(i, Z / 2)) * np.outer(extended, phi(i, u))
    return total


@pytest.mark.parametrize("terms", [(1, 1), (8, 5), (30, 12)])
def test_expansion_and_risk_match_the_literal_sums(terms):
    spectrum, u = Spectrum.fit(GRID, X, Z, EPSILON, (30, 12)), GRID.nodes / 2
    slow = literal_series(NEW, u, *terms)
    np.testing.assert_allclose(spectrum.truncated(*terms).expansion(NEW), slow / 2, atol=2e-3)

    z = np.linspace(0.1, 1.5, len(NEW))
    risk = np.trapezoid(slow**2, u).mean() - 2 * np.diag(literal_series(NEW, z / 2, *terms)).mean()
    assert spectrum.risks(NEW, z)[terms[0] - 1, terms[1] - 1] == pytest.approx(risk, abs=2e-3)


def test_few_pivots_still_find_the_leading_eigenvalues():
    x = training(1500).source.covariates
    basis = eigenbasis(x, EPSILON, 100)
    assert len(basis.anchors) < 300
    # Weyl: each eigenvalue falls short by no more than the norm of what the pivots leave out.
    whole, anchors = kernel(x, x), basis.anchors
    left_out = whole - whole[:, anchors] @ np.linalg.solve(
        whole[anchors][:, anchors], whole[anchors]
    )
    shortfall = np.linalg.eigvalsh(whole)[:-101:-1] - basis.values
    assert 0 < shortfall.min() <= shortfall.max() <= np.linalg.eigvalsh(left_out)[-1]
    assert shortfall.sum() < 0.01 * np.trace(whole)
    np.testing.assert_allclose(
        kernel(x, x[basis.anchors]) @ basis.nystrom, basis.at_points, atol=0.01
    )


def test_excess_mass_is_lowered_and_a_lack_is_rescaled():
    wave = np.sin(7 * GRID.nodes) + 0.1
    level = brentq(lambda c: np.trapezoid(np.maximum(4 * wave - c, 0), GRID.nodes) - 1, 0, 5)
    lowered, rescaled = as_density(GRID, np.array([4 * wave, wave / 4]))
    np.testing.assert_allclose(lowered, np.maximum(4 * wave - level, 0), atol=1e-9)
    np.testing.assert_allclose(rescaled, wave.clip(0) / np.trapezoid(wave.clip(0), GRID.nodes))


@pytest.mark.parametrize(
    ("delta", "kept"), [(0.05, [0.1, 0.3, 0.6]), (0.2, [0, 1 / 3, 2 / 3]), (0.9, [0, 0, 1])]
)
def test_small_bumps_go_and_the_largest_stays(delta, kept):
    density = np.array([[0, 0.1, 0, 0.3, 0, 0.6, 0]])
    np.testing.assert_allclose(without_bumps(Grid(0, 6, 7), density, delta)[0, 1::2], kept)
