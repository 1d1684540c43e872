from itertools import product

import numpy as np

from stratlearn_z.density._kernn import KerNN, fit_kernn
from stratlearn_z.density._local_linear import NEIGHBOURS, LocalLinear
from stratlearn_z.density._scores import cde_loss
from survey import GRID, training

DATA = training()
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
    ks, hs, held = [1, 4, 30], [1e-6, 1e-4, 1e-2], DATA.fold == 0

    def risk(choice):
        return cde_loss(GRID, literal_kernn(X[~held], Z[~held], X[held], *choice), Z[held]).mean()

    fit = fit_kernn(DATA, None, neighbours=ks, bandwidths=hs)
    assert (fit.whole.k, fit.whole.bandwidth) == min(product(ks, hs), key=risk)
    assert len(fit.whole.points) == len(X)
    np.testing.assert_array_equal(fit.without_fold[0].redshift, Z[~held])


def test_local_linear_means_match_a_ridge_fit_per_galaxy():
    ridge, slow = 0.01, []
    for query in DATA.target.covariates:
        distance = np.linalg.norm(X - query, axis=1)
        near = np.argsort(distance)[:NEIGHBOURS]
        weight = 1 / (distance[near] + 0.1 * distance[near[-1]])
        moments = np.cov(X[near].T, Z[near], aweights=weight, bias=True)
        spread = moments[:4, :4]
        slope = np.linalg.solve(spread + ridge * np.trace(spread) * np.eye(4), moments[:4, 4])
        slow.append(np.average((Z[near] - (X[near] - query) @ slope).clip(0, 2), weights=weight))
    histogram = LocalLinear(GRID, np.eye(4), X, Z, ridge, 0.01).histogram(DATA.target)
    np.testing.assert_allclose(GRID.integral(histogram * GRID.nodes), slow, atol=1e-5)
