import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from stratlearn_z.shift.zero_points._locus import TAILS, THINNEST, Locus


def test_the_density_is_a_mixture_of_students_t():
    rng = np.random.default_rng(0)
    points = rng.normal([23, 0.5, 0.2], [1, 0.3, 0.1], (500, 3))
    locus = Locus.fit(points, 3, 5, rng)
    parts = [
        np.log(weight) + multivariate_t(mean, np.linalg.inv(root.T @ root), TAILS).logpdf(points)
        for weight, mean, root in zip(locus.weight, locus.mean, locus.whitening, strict=True)
    ]
    assert np.ptp(locus.membership(points).log_density - logsumexp(parts, axis=0)) < 1e-3


def test_a_thin_component_is_recovered():
    rng, mean = np.random.default_rng(0), [24, 0.5, 0.2]
    scale = np.array([[1, 0.1, 0.1], [0.1, 0.09, 0.0899], [0.1, 0.0899, 0.09]])
    locus = Locus.fit(multivariate_t(mean, scale, TAILS).rvs(20_000, rng), 1, 30, rng)
    np.testing.assert_allclose(locus.mean[0], mean, atol=0.02)
    widths = 1 / np.linalg.norm(locus.whitening[0], axis=1)
    np.testing.assert_allclose(widths**2, np.linalg.eigvalsh(scale) + THINNEST**2, rtol=0.06)
