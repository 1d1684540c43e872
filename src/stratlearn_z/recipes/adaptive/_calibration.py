"""Recalibrate the networks, so that out-of-fold PIT values become uniform in each stratum."""

import numpy as np
from numpy.polynomial import legendre

from stratlearn_z._errors import log
from stratlearn_z.base import Bools, Floats, Ints, blocks
from stratlearn_z.density import DEGREE, NORMS, CalibratedNetworks, Grid, recalibrated
from stratlearn_z.recipes._settings import RESERVED
from stratlearn_z.recipes.adaptive._networks import out_of_fold
from stratlearn_z.recipes.adaptive._training import Training
from stratlearn_z.recipes.adaptive._wrong_labels import Judged
from stratlearn_z.shift import Galaxies, effective_count

# A stratum with this many effective galaxies goes halfway from the global map to its own.
HALFWAY_GALAXIES = 1000
ROUNDS = 6
HELD_VALUES = 12_000_000  # out-of-fold densities held at once, as galaxies times nodes
GAPPED_ROWS = 3000  # enough to calibrate a lack of bands, if that is rare


def calibrated(judged: Judged, training: Training, rng: np.random.Generator) -> CalibratedNetworks:
    """Apart for galaxies with every band, and for those that lack one or are made to."""
    log.info("Calibrating in each stratum.")
    grid, source, z = training.grid, training.shift.source, judged.redshift
    photometry, n_strata = source.galaxies.photometry, len(training.shift.strata)
    # A galaxy beyond the grid has no PIT to speak of.
    usable = (z >= grid.zmin) & (z <= grid.zmax) & (training.fold != RESERVED)
    gapped, limit = photometry.unobserved.sum(axis=1) > 0, HELD_VALUES // grid.size

    def drawn(eligible: Bools, limit: int) -> Ints:
        pools = [np.flatnonzero(eligible & (source.stratum == j)) for j in range(n_strata)]
        return np.concatenate([rng.permutation(pool)[: 1 + limit // n_strata] for pool in pools])

    def terms(rows: Ints, galaxies: Galaxies) -> Floats:
        def block(part: slice) -> Floats:
            fold = training.fold[rows[part]]
            return grid.closed(out_of_fold(judged.networks, galaxies[part], fold))

        return fit_recalibration(
            grid,
            np.vstack(training.spread(block, blocks(len(rows), 1024))),
            z[rows],
            weight=training.weight(training.params.calibration_power)[rows],
            stratum=source.stratum[rows],
            n_strata=n_strata,
            largest=training.params.largest_recalibration,
        )

    rows = drawn(usable, limit if gapped.mean() > 0.1 else min(limit, GAPPED_ROWS))
    hidden = np.eye(photometry.magnitude.shape[1], dtype=bool)
    hidden = rng.choice(hidden, len(rows)) & ~gapped[rows, None]
    with_gaps = terms(rows, training.shift.features(photometry[rows].without(hidden)))
    complete = drawn(usable & ~gapped, limit)
    enough = len(complete) > len(rows) / 10
    whole = terms(complete, source.galaxies[complete]) if enough else with_gaps
    return CalibratedNetworks(judged.networks, np.vstack([whole, with_gaps]))


def fit_recalibration(
    grid: Grid,
    density: Floats,
    z: Floats,
    *,
    weight: Floats,
    stratum: Ints,
    n_strata: int,
    largest: float,
) -> Floats:
    """Terms (strata, DEGREE) from out-of-fold densities."""
    membership = (stratum == np.arange(n_strata)[:, None]) * weight
    counts = np.array([effective_count(row) for row in membership])[:, None]
    averaging = membership / np.maximum(membership.sum(axis=1, keepdims=True), 1e-300)

    def moments(terms: Floats) -> Floats:
        pit = grid.cdf_at(recalibrated(grid, density, terms, stratum), z)
        return legendre.legvander(2 * pit - 1, DEGREE)[:, 1:] * NORMS

    terms = np.zeros((n_strata, DEGREE))
    raw = moments(terms)
    overall = np.average(raw, axis=0, weights=weight)
    # A moment no larger than its sampling noise is left alone.
    overall *= np.maximum(0, 1 - 1 / (effective_count(weight) * overall**2 + 1e-300))
    real = (counts * (averaging @ raw) + HALFWAY_GALAXIES * overall) / (counts + HALFWAY_GALAXIES)
    noise = averaging @ raw - real
    # On a grid one step falls short, most for narrow densities, so repeat until only noise is left.
    for _ in range(ROUNDS):
        terms += np.where(counts > 0, averaging @ moments(terms) - noise, (overall - terms))
        terms = np.clip(terms, -largest, largest)
    return terms
