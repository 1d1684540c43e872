"""Observe galaxies again, as the target's survey would have. All copies' noise is drawn here.

The *view* is one such copy of each source galaxy, within the target's cuts.
"""

from dataclasses import dataclass

import numpy as np

from stratlearn_z._errors import log
from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import MIN_SOURCE, Photometry
from stratlearn_z.copies._depth import STRAY_SHARE, Depth, faint_end
from stratlearn_z.shift import Features

PAST_THE_CUT = 0.1  # magnitudes beyond the target's cut that the view still holds


@dataclass(frozen=True, kw_only=True)
class Variation:
    """How copies differ from what the target's survey would have listed."""

    brightness: float = 0.0  # the deviation of a shift at fixed colour, in magnitudes
    extra_noise: float = 0.0  # of the target's error, or a net would learn each galaxy by heart
    error_jitter: float = 0.0  # in log: exact errors are fingerprints that betray single galaxies
    gapped_share: float = 0.0  # of the copies lose bands, so that a net learns to do without
    shallow_share: float = 0.0  # of the copies are from a shallower field, as a later one may be
    shallowest: float = 0.0  # by this many magnitudes
    wide_share: float = 0.0  # of the copies have only a wide survey's bands
    wide_bands: int = 0  # which are the first so many


def observed(
    depth: Depth,
    photometry: Photometry,
    rng: np.random.Generator,
    variation: Variation = Variation(),
    *,
    shift: Floats | float = 0.0,
    exact: Floats | None = None,
) -> Photometry:
    """A copy of each galaxy, `shift` (galaxies, 1) magnitudes fainter, at the target's noise.

    A flux f with error s becomes f d + n e, where d = 10^(-0.4 shift) and e is standard normal.
    n^2 = max(t^2 - (s d)^2, 0) + (extra_noise t)^2, for the target's error t at the flux f d.
    A non-detection starts from its flux, or else from 0. Noise cannot be taken away, so a galaxy
    that is noisier than the target's keeps its larger error.

    `exact` fluxes, free of noise, take the place of f; the galaxy lends its size and gaps.
    """
    rows = len(photometry)
    change = rng.normal(0, variation.brightness, (rows, 1))
    factor = np.exp(depth.excess_in_target(photometry, rng, shift + change))
    factor *= 10 ** (0.4 * _shallower(variation, factor.shape, rng))
    if exact is None:
        seen = np.nan_to_num(10 ** (-0.4 * photometry.magnitude))
        own = depth.source.flux_error(seen) * np.exp(depth.source.excess(photometry))
        dimming = 10 ** (-0.4 * (shift + change))
        flux, carried = (seen + photometry.undetected_flux) * dimming, own * dimming
    else:
        flux, own = exact * 10 ** (-0.4 * change), np.zeros(exact.shape)
        carried = own
    wanted = depth.target.flux_error(flux) * factor
    variance = np.maximum(wanted**2 - carried**2, 0) + (variation.extra_noise * wanted) ** 2
    flux = flux + np.sqrt(np.nan_to_num(variance)) * rng.standard_normal(flux.shape)

    faintest = np.nan_to_num(depth.least_snr * wanted)
    detected = flux > np.where(photometry.undetected, np.fmax(faintest, carried), faintest)
    # A brightened copy quotes the target's error: else its error would give it away as a copy.
    factor *= np.fmax(1, np.minimum(own, carried) / wanted)
    magnitude = -2.5 * np.log10(np.where(detected, flux, np.nan))
    error = depth.target.typical(magnitude) * factor
    error *= rng.lognormal(0, variation.error_jitter, flux.shape)
    error[np.isnan(photometry.error) & np.isfinite(photometry.magnitude)] = np.nan
    faint = [np.where(detected, np.nan, part) for part in (flux, depth.target.sky * factor)]
    copies = Photometry(magnitude, error, ~detected, *(faint if depth.lists_faint_fluxes else ()))
    hidden = photometry.unobserved | random_gaps(flux.shape, variation.gapped_share, rng)
    if variation.wide_share:
        hidden[rng.random(rows) < variation.wide_share, variation.wide_bands :] = True
    return copies.without(hidden)


def random_gaps(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Bools:
    """Bands to hide in a `share` of the galaxies: mostly one, and never all."""
    rows, bands = shape
    count = np.minimum(rng.geometric(0.6, rows), bands - 1) * (rng.random(rows) < share)
    return rng.random(shape).argsort(axis=1) < count[:, None]


def _shallower(variation: Variation, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """In magnitudes: a field's loss of depth, from which each band departs by up to a half."""
    field = rng.random((shape[0], 1)) < variation.shallow_share
    loss = field * rng.uniform(0, variation.shallowest, field.shape)
    return loss * (1 + rng.random(field.shape) * rng.uniform(-0.5, 0.5, shape))


@dataclass(frozen=True)
class View:
    rows: Ints  # of the source
    photometry: Photometry
    depth: Depth
    target: Photometry  # at the source's noise, where that is the larger
    noisier_source: bool  # whether most of the source's bands are noisier than the target's


def source_view(
    *, source: Photometry, target: Photometry, features: Features, rng: np.random.Generator
) -> View:
    """The source itself, unless the target is the shallower in some band."""
    depth = Depth.fit(source=source, target=target, features=features, rng=rng)
    # Noise cannot be taken from the source. Unless the target gets it too, the propensity would
    # take a noisier source for an unrepresentative one.
    reverse = Depth.fit(source=target, target=source, features=features, rng=rng)
    compared = observed(reverse, target, rng) if reverse.shallower.any() else target
    noisier = bool(reverse.shallower.mean() > 0.5 > depth.shallower.mean())
    seen, within = source, np.full(len(source), True)
    if depth.shallower.any():
        seen = observed(depth, source, rng)
        within = within_cuts(seen, target, features.ref_index)
        if within.sum() < 10 * MIN_SOURCE:  # too few to learn from, and a cut does p(z | x) no harm
            within = seen.usable
        log.info(
            f"The target is shallower than the source in {depth.shallower.sum()} of "
            f"{len(depth.shallower)} bands, so the source is observed again at the target's noise. "
            f"{within.sum():,} of its {len(within):,} galaxies pass the target's cuts."
        )
    return View(np.flatnonzero(within), seen[within], depth, compared[compared.usable], noisier)


def within_cuts(view: Photometry, target: Photometry, ref_index: int) -> Bools:
    """Which galaxies of the view the target's catalogue would have held.

    Its cuts show as bands in which every galaxy is detected, and as the magnitude at which it ends.
    """
    required = target.undetected.mean(axis=0) < STRAY_SHARE
    too_faint = view.magnitude[:, ref_index] > faint_end(target, ref_index) + PAST_THE_CUT
    return view.usable & ~view.undetected[:, required].any(axis=1) & ~too_faint
