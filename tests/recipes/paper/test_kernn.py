from itertools import product

import numpy as np

from stratlearn_z.density._cde import KerNN
from stratlearn_z.density._scores import cde_loss
from stratlearn_z.recipes.paper._fit import fit_kernn
from survey import GRID, paper_params, stratum

DATA = stratum()
X, Z = DATA.source.covariates, DATA.redshift


def literal_kernn(points, redshift, queries, k, h):
    rows = []
    for query in queries:
        nearest = np.argsort(np.linalg.norm(points - query, axis=1))[:k]
        curve = np.mean(
            [np.exp(-((GRID.nodes / 2 - z / 2) ** 2) / (4 * h)) for z in redshift[nearest]], 0
        )
        rows.append(curve / np.trapezoid(curve, GRID.nodes))
    return np.array(rows)


def test_kernn_matches_the_literal_mean_of_kernels():
    for k, h in product([1, 7], [1e-7, 1e-3]):
        slow = literal_kernn(X, Z, DATA.target.covariates, k, h)
        np.testing.assert_allclose(KerNN(GRID, X, Z, k, h).density(DATA.target), slow, atol=1e-9)


def test_kernn_chooses_the_lowest_held_out_risk():
    ks, hs, held = [1, 4, 30], [1e-6, 1e-4, 1e-2], DATA.held

    def risk(choice):
        return cde_loss(GRID, literal_kernn(X[~held], Z[~held], X[held], *choice), Z[held]).mean()

    without_held, _, whole = fit_kernn(DATA, paper_params(kernn_neighbours=ks, kernn_bandwidths=hs))
    assert (whole.k, whole.bandwidth) == min(product(ks, hs), key=risk)
    assert len(whole.points) == len(X)
    np.testing.assert_array_equal(without_held.redshift, Z[~held])
