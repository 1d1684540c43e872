"""Outline what the networks have learned from, so that a stranger gets flag 4."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from stratlearn_z.copies import Variation, observed
from stratlearn_z.density import Coverage, DepthRange, NetworkInputs, mean_loss
from stratlearn_z.recipes.adaptive._training import Training

ROWS = 6000  # of each kind of copy
MOST_GAUSSIANS, GALAXIES_A_GAUSSIAN = 20, 150
DEPTHS = 5  # at which the floor is measured


def fit_coverage(
    inputs: NetworkInputs, training: Training, rng: np.random.Generator, *, dimmed: bool
) -> Coverage:
    """Over the source, and if a network has met them, over its `dimmed` copies too."""
    shift, variation = training.shift, training.params.variation
    depth = training.view.depth.assuming(inputs.noise)
    rows = rng.integers(len(shift.source), size=ROWS)
    dimming = np.zeros(ROWS)
    if dimmed:
        wanted = rng.choice(shift.sample.galaxies.magnitude[:, inputs.ref_index], ROWS)
        parents = training.parents(training.labels.redshift)
        alike = parents.like_in_magnitude(wanted, rng)
        rows, dimming = np.r_[rows, alike], np.r_[dimming, wanted - parents.magnitude[alike]]
    blurred, own, shallow = (
        observed(depth, training.originals[rows], rng, change, shift=dimming[:, None])
        for change in (
            Variation(brightness=variation.brightness, extra_noise=variation.extra_noise),
            Variation(),
            Variation(shallow_share=1, shallowest=variation.shallowest),
        )
    )
    x = inputs(shift.features(blurred))[:, : len(inputs.centre)].astype(float)
    count = min(MOST_GAUSSIANS, 1 + len(shift.source) // GALAXIES_A_GAUSSIAN)
    seed = int(rng.integers(2**31))
    mixture = GaussianMixture(
        count, reg_covar=1e-3, max_iter=12, init_params="k-means++", random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an outline needs no more rounds
        roots = mixture.fit(x).precisions_cholesky_.transpose(0, 2, 1)
    depths = DepthRange(depth.target, np.zeros(len(inputs.centre)))
    # Large galaxies and the target's own poor fields have large errors at the target's depth.
    usual = np.quantile(np.nan_to_num(depths.loss(shift.sample.galaxies.photometry)), 0.99, axis=0)
    coverage = Coverage(
        inputs=inputs,
        whitening=np.dstack([roots, -roots @ mixture.means_[:, :, None]]),
        log_heights=np.log(mixture.weights_) + np.linalg.slogdet(roots)[1],
        depth=replace(depths, largest_loss=usual + variation.shallowest),
        losses=np.linspace(0, variation.shallowest, DEPTHS),
        floors=np.zeros(DEPTHS),
    )
    tried = own.joined(shallow)
    log_density = coverage.log_density(inputs(shift.features(tried)))
    nearest = np.abs(mean_loss(depths.loss(tried))[:, None] - coverage.losses).argmin(axis=1)
    groups = (log_density[nearest == k] if k in nearest else log_density for k in range(DEPTHS))
    floors = [np.quantile(group, training.params.false_alarm_share) for group in groups]
    return replace(coverage, floors=np.minimum.accumulate(floors))
