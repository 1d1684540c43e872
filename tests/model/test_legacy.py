import numpy as np

from stratlearn_z.model._legacy import NEIGHBOURS, LocalLinear
from survey import GRID, stratum

DATA = stratum()
X, Z = DATA.source.covariates, DATA.redshift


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
    histogram = LocalLinear(GRID, np.eye(4), X, Z, ridge, 0.001).density(DATA.target)
    np.testing.assert_allclose(GRID.integral(histogram * GRID.nodes), slow, atol=1e-5)
