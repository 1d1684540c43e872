"""Each catalogue's noise, and how the target's differs from the source's by band and galaxy.

A galaxy's *excess* is the log of its error over the one that is typical at its magnitude. It tells
of the galaxy's size and of the depth of its field.
"""

from dataclasses import astuple, dataclass, replace
from itertools import pairwise

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.density import FIVE_SIGMA_ERROR, NoiseModel
from stratlearn_z.shift import Features

FEWEST_GALAXIES = 100  # with errors in a band, for a catalogue to get a noise curve of its own
STRAY_SHARE = 0.001  # of the target's rows may fail its cuts, and not hide them
SAMPLE_ROWS = 20_000
DONOR_WINDOW = 0.05  # a donor is within this share of the target, in brightness, of its galaxy
NEGLIGIBLE_SPREAD = 0.03  # in the excess; about what the noise curve's own wiggles give
SIMILAR_SPREAD = 0.8  # a source with this much of the target's spread needs no donors
# The target is the shallower in a band if this share of the source has errors smaller by this
# much in log. One survey cut in two gives gaps of up to 0.1.
NOTABLE_SHARE, NOTABLE_GAP = 0.15, 0.2
# The signal-to-noise ratio below which a band is not detected is that of the faintest detections,
# but at most 5, the usual cut. Where hardly anything is undetected they mark no cut.
FAINTEST_SHARE, USUAL_CUT, NO_CUT, HARDLY_ANY = 0.002, 5.0, 0.3, 0.005

# Slices of each band by quantile: finer at the ends, where the curve bends.
SLICES = np.array([0, 0.003, 0.01, 0.03, 0.06, *np.arange(1, 10) / 10, 0.94, 0.97, 0.99, 0.997, 1])
GUESSED_ERRORS = (0.03, 0.12)  # of a galaxy of median brightness, in a deep and a shallow survey
GUESSED_FLOOR = 0.2  # what is left of it for the brightest galaxies


@dataclass(frozen=True, kw_only=True)
class Depth:
    """Arrays are per band, unless they say otherwise."""

    source: NoiseModel
    target: NoiseModel
    ref_index: int
    donor_magnitude: Floats  # (donors,) of target galaxies, rising
    donor_excess: Floats  # (donors, bands)
    own_factor: Floats  # see `excess_in_target`
    donor_factor: Floats
    least_snr: Floats  # the least signal-to-noise ratio of a detection in the target
    shallower: Bools  # whether the target is noisier than the source, or a notable part of it
    lists_faint_fluxes: bool  # whether the target gives the fluxes of its non-detections

    @classmethod
    def fit(
        cls, *, source: Photometry, target: Photometry, features: Features, rng: np.random.Generator
    ) -> "Depth":
        limits, ref_index = features.limits, features.ref_index
        source, target = (p[rng.permutation(len(p))[:SAMPLE_ROWS]] for p in (source, target))
        counts = [np.isfinite(p.error).sum(axis=0) for p in (source, target)]
        known = np.minimum(*counts) >= FEWEST_GALAXIES
        pooled = source.joined(target)
        shared = fit_noise(pooled, limits)
        own, theirs = (_where(known, fit_noise(p, limits), shared) for p in (source, target))
        brightness = _brightness(target, ref_index)
        order = np.argsort(brightness)
        depth = cls(
            source=own,
            target=theirs,
            ref_index=ref_index,
            donor_magnitude=brightness[order],
            donor_excess=theirs.excess(target)[order],
            own_factor=np.zeros(len(limits)),
            donor_factor=np.ones(len(limits)),
            least_snr=_least_snr(target if known.any() else pooled, theirs),
            shallower=known,
            lists_faint_fluxes=target.faint_flux is not None,
        )
        excess = own.excess(source)
        spreads = [e.std(axis=0) for e in (excess, depth.excess_in_target(source, rng))]
        ratio = (spreads[0] + NEGLIGIBLE_SPREAD) / (spreads[1] + NEGLIGIBLE_SPREAD)
        ratio = np.where(known, ratio, 1)
        donor_factor = np.sqrt(1 - np.minimum(ratio, 1) ** 2) * (ratio < SIMILAR_SPREAD)
        depth = replace(depth, own_factor=np.minimum(1 / ratio, 1), donor_factor=donor_factor)

        flux = np.nan_to_num(10 ** (-0.4 * source.magnitude))
        gap = np.log(theirs.flux_error(flux) / own.flux_error(flux))
        gap += depth.excess_in_target(source, rng) - excess
        # Each curve is flat past its catalogue's range, so compare only where both are measured.
        both = (source.magnitude > theirs.magnitudes[:, 1]) & np.isfinite(source.error)
        deeper = (both & (gap > NOTABLE_GAP)).sum(axis=0)
        return replace(depth, shallower=known & (deeper > NOTABLE_SHARE * both.sum(axis=0)))

    def assuming(self, noise: NoiseModel) -> "Depth":
        """With `noise` as a guess for both catalogues, if neither has errors."""
        has_errors = np.isfinite(self.target.log_errors).any()
        return self if has_errors else replace(self, source=noise, target=noise)

    def excess_in_target(
        self, photometry: Photometry, rng: np.random.Generator, shift: Floats | float = 0.0
    ) -> Floats:
        """The excess (galaxies, bands) that source galaxies, `shift` fainter, have in the target.

        It is a weighted sum of its own and a donor's, a random target galaxy of like brightness.
        The two factors give the sum the target's spread. So a galaxy stays as large as it was, and
        still meets every depth that the target has.
        """
        count = len(self.donor_magnitude)
        brightness = _brightness(photometry, self.ref_index) + np.ravel(shift)
        place = np.searchsorted(self.donor_magnitude, brightness) / count
        place = np.clip(place, DONOR_WINDOW, 1 - DONOR_WINDOW)
        place += rng.uniform(-DONOR_WINDOW, DONOR_WINDOW, len(place))
        donor = self.donor_excess[np.minimum((place * count).astype(int), count - 1)]
        return self.own_factor * self.source.excess(photometry) + self.donor_factor * donor


def _where(bands: Bools, first: NoiseModel, second: NoiseModel) -> NoiseModel:
    parts = zip(astuple(first), astuple(second), strict=True)
    return NoiseModel(*(np.where(bands, a.T, b.T).T for a, b in parts))


def _brightness(photometry: Photometry, ref_index: int) -> Floats:
    return np.nan_to_num(photometry.magnitude[:, ref_index], nan=np.inf)


def _least_snr(photometry: Photometry, noise: NoiseModel) -> Floats:
    flux = 10 ** (-0.4 * photometry.magnitude)
    ratio = flux / (noise.flux_error(np.nan_to_num(flux)) * np.exp(noise.excess(photometry)))
    ratio[:, np.isnan(ratio).all(axis=0)] = NO_CUT  # a band without errors
    highest = np.where(photometry.undetected.mean(axis=0) > HARDLY_ANY, USUAL_CUT, NO_CUT)
    return np.minimum(np.nanquantile(ratio, FAINTEST_SHARE, axis=0), highest)


def fit_noise(pooled: Photometry, limits: Floats) -> NoiseModel:
    magnitudes, log_errors = np.full((2, len(limits), len(SLICES) - 1), np.nan)
    sky = 10 ** (-0.4 * (limits + 8))
    for band in range(len(limits)):
        known = np.isfinite(pooled.error[:, band])
        if known.sum() < len(SLICES):
            continue
        magnitude, error = pooled.magnitude[known, band], pooled.error[known, band]
        order = np.argsort(magnitude, kind="stable")
        edges = (SLICES * (len(order) - 1)).astype(int)
        parts = [order[a : b + 1] for a, b in pairwise(edges)]
        magnitudes[band] = [np.median(magnitude[part]) for part in parts]
        typical = np.maximum.accumulate([np.median(error[part]) for part in parts])
        log_errors[band] = np.log(typical)
        error_there = min(FIVE_SIGMA_ERROR, typical[-1])
        depth = np.interp(error_there, typical, magnitudes[band])
        sky[band] = error_there * 10 ** (-0.4 * depth)
    return NoiseModel(magnitudes, log_errors, sky)


def faint_end(target: Photometry, ref_index: int) -> float:
    """The magnitude at which the target ends, but for a few stray rows."""
    return float(np.nanquantile(target.magnitude[:, ref_index], 1 - STRAY_SHARE))


def candidate_noise(pooled: Photometry, limits: Floats) -> list[NoiseModel]:
    """The catalogues' own noise. If they give no errors: none, and then guesses to try."""
    own = fit_noise(pooled, limits)
    if np.isfinite(own.log_errors).any():
        return [own]
    relative = 10 ** (0.4 * (pooled.magnitude - np.nanmedian(pooled.magnitude, axis=0)))
    shape = np.hypot(GUESSED_FLOOR, relative)
    guesses = [replace(pooled, error=np.minimum(level * shape, 1)) for level in GUESSED_ERRORS]
    return [own, *(fit_noise(guess, limits) for guess in guesses)]
