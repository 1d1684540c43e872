"""Fit the networks, and find how often labels are wrong and where the wrong ones land.

A second mode of p(z | x) belongs to certain colours, whereas mistakes happen to any galaxy. So
mistakes are counted among the *sure* galaxies, the half with the narrowest densities, where a
label far from the density is hardly ever right. Nothing is assumed of their kind: a wrong label
lies at an offset from the truth, as a wrong line's does, or anywhere, as a failed spectrum's does,
and both distributions are measured. Offsets and widths are in log(1 + z).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import norm

from stratlearn_z._errors import log
from stratlearn_z.base import Floats, blocks
from stratlearn_z.catalog import TrainingSets
from stratlearn_z.density import Networks
from stratlearn_z.model import Suspects
from stratlearn_z.recipes.adaptive._networks import fit_networks, out_of_fold
from stratlearn_z.recipes.adaptive._training import Labels, Training

LEVELS = np.arange(1, 10) / 10  # the quantiles that stand for a density
FEWEST_SURE = 50
# An exact label is far at this many widths, and never nearer than this offset. Clean simulated
# sources have 0.1 to 0.6% of their sure labels there.
FAR_WIDTHS, NEAREST_FAR = 6.0, 0.06
ROUGH_FAR_WIDTHS, ROUNDS = 3.0, 15  # where the fit of the rough labels' tail starts, and its steps
SMOOTHING = 2.0  # the kernels' width, in typical widths: wider than the core, so as not to fit it
ANYWHERE_SMOOTHING = 0.08
LARGEST_SHARE = 0.5  # past it, the densities themselves would follow the wrong labels

_STEP = 0.005
_NODES = np.arange(-3, 3 + _STEP, _STEP)


@dataclass(frozen=True)
class Judged:
    networks: Networks
    wrong_share: float
    redshift: Floats  # each label, or a draw of the true redshift where the label is in doubt
    wrong_chance: Floats

    def suspects(self, sets: TrainingSets, training: Training, zmode: Floats) -> Suspects:
        chance = self.wrong_chance
        order = np.argsort(-chance, kind="stable")[: np.sum(chance > 0.5)]
        log.info(
            f"About {self.wrong_share:.1%} of the source's redshifts are wrong. Galaxies whose "
            f"redshift is more likely wrong than right, listed in `suspects`: {len(order):,}."
        )
        rows = training.view.rows[order]
        ids = rows if sets.ids is None else sets.ids[rows]
        return Suspects(self.wrong_share, ids, sets.redshift[rows], zmode[order], chance[order])


def judged_networks(training: Training, rng: np.random.Generator) -> Judged:
    """If labels are wrong notably often, the networks are fitted again without their pull."""
    grid, labels, source = training.grid, training.labels, training.shift.source.galaxies
    log.info(f"Fitting the networks on {len(source):,} source galaxies.")
    networks, parts = fit_networks(training, rng), blocks(len(source), 2048)
    if training.inferred is not None:  # the fit that inferred them has judged the spectra
        return Judged(networks, 0.0, labels.redshift, labels.wrong)

    def density(rows: slice) -> Floats:
        return grid.normalised(out_of_fold(networks, source[rows], training.fold[rows]))

    quantiles = np.vstack(
        training.spread(lambda rows: grid.quantiles(density(rows), LEVELS), parts)
    )
    share, suspected, acted_on = find_mistakes(labels, quantiles, training.params.natural_outliers)
    if acted_on.wrong.any():
        log.info("Fitting the networks again, without the pull of the wrong redshifts.")
        networks = fit_networks(replace(training, labels=acted_on), rng)

    def block(task: tuple[slice, np.random.Generator]) -> Floats:
        (rows, own), held_out = task, density(task[0])
        redshift, _ = acted_on[rows].drawn(grid, held_out, own)
        return np.stack([redshift, suspected[rows].drawn(grid, held_out, own)[1]])

    tasks = zip(parts, rng.spawn(len(parts)), strict=True)
    return Judged(networks, share, *np.hstack(training.spread(block, tasks)))


def find_mistakes(
    labels: Labels, quantiles: Floats, natural: float
) -> tuple[float, Labels, Labels]:
    """The share of wrong labels, and the labels with their `wrong`: as suspected, and as acted on.

    `quantiles` (galaxies, LEVELS) are of out-of-fold densities learned from these labels. Exact and
    rough labels are counted apart: what is wrong among the rough ones is the tail that their quoted
    errors hide. A share that is not clearly above `natural` is not acted on.
    """
    wrong, acted_on = np.zeros((2, len(quantiles)))
    total = 0.0
    for rows in (labels.error == 0, labels.error > 0):
        if rows.sum() < 2 * FEWEST_SURE:
            continue
        share, hidden, density = _fit(labels[rows], np.log1p(quantiles[rows].astype(float)))
        notable = share - 2 * np.sqrt(share / (rows.sum() / 2)) > natural
        # Without notable mistakes, what lies just past the limit is the densities' own shoulder.
        share = min(share + hidden * notable, LARGEST_SHARE)
        wrong[rows] = density * share / (1 - share)
        acted_on[rows] = wrong[rows] * notable
        total += share * rows.mean()
    return total, replace(labels, wrong=wrong), replace(labels, wrong=acted_on)


def _fit(labels: Labels, quantiles: Floats) -> tuple[float, float, Floats]:
    """The shares of wrong labels that are seen and hidden, and each label's density if wrong.

    Wrong labels that land near the truth are hidden, and taken to be as many as land just past
    the limit. The density in z is (a mean_k Q(u - u_k) + (1 - a) R(u)) / (1 + y), for the label y
    at u = log(1 + y) and the galaxy's quantiles u_k. Q and R are kernel estimates of the wrong
    labels' offsets and places, and a gives them the best leave-one-out likelihood.
    """
    place = np.log1p(labels.redshift)
    width = (quantiles[:, -2] - quantiles[:, 1]) / (2 * norm.ppf(LEVELS[-2]))
    sure = width <= np.median(width)
    offset = (place - quantiles[:, len(LEVELS) // 2])[sure]
    core = np.hypot(width, labels.error / (1 + labels.redshift))[sure]
    smoothing = max(SMOOTHING * float(np.median(core)), _STEP)
    if labels.error.any():
        chance, hidden = _tail_chance(offset, core, smoothing), 0.0
    else:
        distance = np.abs(offset) / np.maximum(FAR_WIDTHS * core, NEAREST_FAR)
        chance, hidden = 1.0 * (distance > 1), float(np.mean((distance > 1) & (distance < 2)))
    if chance.sum() < 2:
        return float(chance.mean()), 0.0, np.zeros(len(place))

    offsets, by_offset = _kernel_estimate(offset, chance, smoothing)
    places, by_place = _kernel_estimate(place[sure], chance, ANYWHERE_SMOOTHING)
    trials = np.linspace(0.05, 0.95, 10)[:, None]
    scores = np.log(trials * by_offset + (1 - trials) * by_place + 1e-9) @ chance
    a = trials[scores.argmax(), 0]
    near_truth = np.interp(place[:, None] - quantiles, _NODES, offsets).mean(axis=1)
    density = a * near_truth + (1 - a) * np.interp(place, _NODES, places)
    return float(chance.mean()), hidden, density / (1 + labels.redshift)


def _tail_chance(offset: Floats, core: Floats, smoothing: float) -> Floats:
    """Each offset's chance of being in a smooth tail rather than its Gaussian core, by EM."""
    chance = 1.0 * (np.abs(offset) > ROUGH_FAR_WIDTHS * core)
    in_core = norm.pdf(offset, scale=core)
    for _ in range(ROUNDS if chance.sum() >= 2 else 0):
        share = chance.mean()
        in_tail = share * _kernel_estimate(offset, chance, smoothing)[1] + 1e-12
        chance = in_tail / (in_tail + (1 - share) * in_core)
    return chance


def _kernel_estimate(values: Floats, weight: Floats, width: float) -> tuple[Floats, Floats]:
    """The weighted values' density on the nodes, and at each value without that value itself."""
    node = np.clip(np.rint((values - _NODES[0]) / _STEP).astype(int), 0, len(_NODES) - 1)
    heights = gaussian_filter1d(np.bincount(node, weight, len(_NODES)), width / _STEP) / _STEP
    others = np.maximum(heights[node] - weight * norm.pdf(0, scale=width), 0)
    return heights / weight.sum(), others / weight.sum()
