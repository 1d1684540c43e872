import numpy as np

from stratlearn_z.shift.zero_points._slopes import LENGTHS, _process


def test_the_gradients_covary_as_differences_of_the_values_do():
    points, step = np.random.default_rng(0).normal(0, 0.4, (4, 3)), 1e-4
    # Each point's neighbours along the axes, and then the point itself.
    around = (points[:, None] + step * np.eye(4, 3)).reshape(-1, 3) / [
        LENGTHS[0],
        *[LENGTHS[1]] * 2,
    ]
    values = np.exp(-((around[:, None] - around) ** 2).sum(axis=2) / 2)
    differences = np.eye(4)
    differences[:3] = (np.eye(3, 4) - [0, 0, 0, 1]) / step
    each = np.kron(np.eye(4), differences)
    np.testing.assert_allclose(_process(points), each @ values @ each.T, atol=2e-3)
