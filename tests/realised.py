"""A summarizer's outputs made by hand: normal bins whose means and widths scatter together."""

import numpy as np
import qp

from stratlearn_z.density import Grid

GRID = Grid(0.0, 3.0, 301)


def normal_bins(count=3, draws=400):
    """`single_NZ` and `output`. Higher realisations are wider, so a wrong sign shows."""
    rng, z = np.random.default_rng(0), GRID.nodes
    shared = rng.normal(size=draws)
    shift = 0.015 * (shared + 0.5 * rng.normal(size=(count, draws)))
    stretch = 1 + 0.03 * (shared + 0.5 * rng.normal(size=(count, draws)))
    means, labels = np.linspace(0.7, 1.6, count)[:, None], np.arange(count)

    def ensemble(mean, width, **ancil):
        density = GRID.closed(np.exp(-0.5 * ((z - mean.reshape(-1, 1)) / width) ** 2))
        return qp.Ensemble(qp.interp, {"xvals": z, "yvals": density}, ancil)

    figures = {"n_objects": 100 + labels, "sum_weights": 50.5 + labels, "trusted": labels != 1}
    numbers = {"bin_idx": labels.repeat(draws), "i_realization": np.tile(np.arange(draws), count)}
    return (
        ensemble(means, 0.12, bin_idx=labels, zmean=means[:, 0], **figures),
        ensemble(means + shift, 0.12 * stretch.reshape(-1, 1), **numbers),
    )


def moments(density, z=GRID.nodes):
    """From (bins, nodes): the first bin's mean and width, then the second's, and so on."""
    mean = density @ z / density.sum(axis=1)
    return np.column_stack([mean, np.sqrt(density @ z**2 / density.sum(axis=1) - mean**2)]).ravel()


def assert_scatters_as_the_realisations(moved, single, samples, *, widths=True):
    """`moved[k]` holds every bin's n(z) with the k-th of a prior's unit normals set to 1."""
    best = single.objdata["yvals"]
    draws = samples.objdata["yvals"].reshape(len(best), -1, best.shape[1]).swapaxes(0, 1)
    wanted = slice(None, None, 1 if widths else 2)
    expected = np.cov([moments(own)[wanted] for own in draws], rowvar=False)
    response = np.array([(moments(np.array(own)) - moments(best))[wanted] for own in moved])
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(response.T @ response / scale, expected / scale, atol=0.12)
