import numpy as np
import pytest
from scipy.spatial.distance import cdist

from stratlearn_z.recipes.paper._spectrum import Spectrum
from survey import GRID, stratum

DATA = stratum(120)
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
