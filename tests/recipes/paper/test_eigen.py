import numpy as np
from scipy.spatial.distance import cdist

from stratlearn_z.recipes.paper._spectrum import eigenbasis
from survey import stratum

EPSILON = 0.3


def test_few_pivots_still_find_the_leading_eigenvalues():
    x = stratum(1500).source.covariates
    at_points, anchors, nystrom = eigenbasis(x, EPSILON, 100)
    assert len(anchors) < 300
    # Weyl: each eigenvalue falls short by no more than the norm of what the pivots leave out.
    whole = np.exp(-cdist(x, x, "sqeuclidean") / (4 * EPSILON))
    left_out = whole - whole[:, anchors] @ np.linalg.solve(
        whole[anchors][:, anchors], whole[anchors]
    )
    values = len(x) / np.diag(nystrom.T @ whole[anchors][:, anchors] @ nystrom)
    shortfall = np.linalg.eigvalsh(whole)[:-101:-1] - values
    assert 0 < shortfall.min() <= shortfall.max() <= np.linalg.eigvalsh(left_out)[-1]
    assert shortfall.sum() < 0.01 * np.trace(whole)
    np.testing.assert_allclose(whole[:, anchors] @ nystrom, at_points, atol=0.01)
