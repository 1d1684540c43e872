"""Cosmic variance: the walls and voids that the source's small fields have, but not the target."""

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d, median_filter

from stratlearn_z._errors import log, warn
from stratlearn_z.base import Floats, Ints
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.copies import comoving, expansion
from stratlearn_z.model import COSMIC_STEP, SMOOTH_WIDTH

CELL, WALL_WIDTH = 0.002, 0.004  # in log(1 + z): a cell, and the deviation of a wall
THICKNESS = 3.5 * WALL_WIDTH  # of the box that has as much shot noise as a wall
# A spike is a cluster if it stands this many times above the median around it, and this many times
# its shot noise. The walls of a field of a square degree reach about three times the median.
CLUSTER_HEIGHT, CLUSTER_SIGNIFICANCE = 4.0, 6.0
SURROUNDINGS = 0.04  # on either side; so a source that is one slice of redshift is no spike
NOTABLE_CLUSTER = 0.02  # of the source
HUBBLE_DISTANCE = 4283.0  # Mpc, for the h = 0.7 of the formula below
UNKNOWN_AREA, LEAST_AREA = 1.0, 0.01  # square degrees
STEADYING_GALAXIES = 20  # at each redshift, shared among the fields as the whole source is
LARGEST_CONTRAST = 0.6  # the nearest volumes are so small that the formula gives more than all


def wall_weights(sets: TrainingSets) -> Floats:
    """Weights, about 1, under which each field's n(z) is smooth, or if no field is known, has no
    cluster.

    They are (s + k) / (n + k), for the count n of the field's other galaxies and the smooth count
    s in a wall's thickness. With k = 1 / the variance of the contrast there, shot noise stays.
    """
    cell = np.rint(np.log1p(sets.redshift.clip(0)) / CELL).astype(int)
    field = np.zeros(len(cell), int) if sets.field is None else sets.field
    z, weight = np.expm1(CELL * np.arange(cell.max() + 1)), np.ones(len(cell))
    members = np.zeros(len(cell))
    for number, area in enumerate(_areas(field, sets.position)):
        own = cell[field == number]
        counts = np.bincount(own, minlength=len(z)) * (THICKNESS / CELL)
        factor = _without_clusters(counts)
        members[field == number] = 1 - factor[own]
        if sets.field is not None:
            factor *= _without_walls(counts * factor, contrast(z, area, THICKNESS) ** -2)
        weight[field == number] = factor[own]
    if members.mean() > NOTABLE_CLUSTER:
        peak = z[np.bincount(cell, members).argmax()]
        warn(
            f"About {members.mean():.0%} of the source's redshifts lie in narrow spikes, the "
            f"largest at z = {peak:.3f}, as the members of a cluster do. They are weighted down to "
            "the counts around them. If the target holds that cluster too, its n(z) will lack it."
        )
    return weight


def _without_clusters(counts: Floats) -> Floats:
    """For each cell, the factor that brings a cluster down to the counts around it."""
    seen = _blurred(counts, WALL_WIDTH)
    usual = median_filter(seen, 2 * round(SURROUNDINGS / CELL) + 1, mode="nearest") + 1
    spike = seen > CLUSTER_HEIGHT * usual + CLUSTER_SIGNIFICANCE * np.sqrt(CLUSTER_HEIGHT * usual)
    wings = binary_dilation(spike, iterations=round(2 * WALL_WIDTH / CELL))
    return np.where(wings, usual / np.maximum(counts, usual), 1)


def _without_walls(counts: Floats, k: Floats) -> Floats:
    smooth = _blurred(counts, SMOOTH_WIDTH)
    # Once more on what is left, or the peak of n(z) would pass for a wall.
    smooth *= _blurred(counts, SMOOTH_WIDTH) / _blurred(smooth, SMOOTH_WIDTH)
    others = _blurred(counts, WALL_WIDTH) - THICKNESS / (WALL_WIDTH * np.sqrt(2 * np.pi))
    return (smooth + k) / (others.clip(0) + k)


def cosmic_deviation(sets: TrainingSets, rows: Ints, weight: Floats, zmax: float) -> Floats | None:
    """The deviation of the weighted source's contrast in each COSMIC_STEP of log(1 + z).

    Its square is the sum over fields of (the field's share of the weight there, times its own
    `contrast`)^2. `weight` is that of these `rows`.
    """
    if sets.field is None:
        log.info("The source has no positions or field_col, so cosmic variance is left out.")
        return None
    u = np.arange(0, np.log1p(zmax) + COSMIC_STEP, COSMIC_STEP)
    step = np.rint(np.log1p(sets.redshift[rows].clip(0, zmax)) / COSMIC_STEP).astype(int)
    areas = _areas(sets.field, sets.position)
    shares = np.zeros((len(areas), len(u)))
    np.add.at(shares, (sets.field[rows], step), weight)
    # Which field the few galaxies at a rare redshift fell in is shot noise, and counted as that.
    shares += STEADYING_GALAXIES * shares.sum(axis=1, keepdims=True) / len(rows)
    own = contrast(np.expm1(u), areas[:, None], COSMIC_STEP)
    return np.linalg.norm(shares / shares.sum(axis=0) * own, axis=0)


def contrast(z: Floats, area: Floats | float, thickness: float) -> Floats:
    """The deviation of the relative count in a field of `area` square degrees, and in a slice of
    this `thickness` in log(1 + z). From Driver & Robotham (2010, MNRAS 407, 2131), eq. 4:

        (2.197 - 0.524 L + 0.0321 L^2) sqrt(291 / C),   L = log10(291 A),

    for a cross-section A in Mpc^2 and a length C in Mpc. Past L = 7, where the parabola nears its
    minimum, a field counts as independent ones of that size.
    """
    size = np.log10(291 * area * (np.radians(1) * HUBBLE_DISTANCE * comoving(z)) ** 2)
    length, fitted = HUBBLE_DISTANCE * thickness * (1 + z) / expansion(z), np.minimum(size, 7)
    found = (2.197 - 0.524 * fitted + 0.0321 * fitted**2) * 10 ** ((fitted - size) / 2)
    return np.minimum(found * np.sqrt(291 / length), LARGEST_CONTRAST)


def _areas(field: Ints, position: Floats | None) -> Floats:
    """In square degrees: of the rectangle that has each field's spread, 12 sigma_1 sigma_2."""
    areas = np.full(field.max() + 1, UNKNOWN_AREA)
    if position is None:
        return areas
    (ra, dec), known = np.radians(position.T), np.isfinite(position).all(axis=1)
    direction = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    for number in np.flatnonzero(np.bincount(field[known], minlength=len(areas)) > 2):
        variances = np.linalg.eigvalsh(np.cov(direction[:, known & (field == number)]))[1:]
        areas[number] = max(12 * np.sqrt(abs(variances.prod())) * np.degrees(1) ** 2, LEAST_AREA)
    return areas


def _blurred(counts: Floats, width: float) -> Floats:
    return gaussian_filter1d(counts, width / CELL, mode="constant") + 1e-9
