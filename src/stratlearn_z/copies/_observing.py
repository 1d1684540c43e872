"""Observe source galaxies again, as the target's survey would have."""

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import Photometry
from stratlearn_z.copies._depth import Depth

# The networks' copies. These are our own choices, which docs/results.md tests as one step.
BRIGHTNESS_SHIFT = 0.4  # the standard deviation, in magnitudes
EXTRA_NOISE = 0.5  # of the target's error; without any, a net would learn each galaxy by heart
ERROR_JITTER = 0.25  # in log; exact errors are fingerprints by which a net knows single galaxies

PAST_THE_CUT = 0.1  # magnitudes beyond the target's faintest galaxy that the view still holds


def observed(
    depth: Depth, photometry: Photometry, rng: np.random.Generator, *,
    shift: Floats | float = 0.0, extra_noise: float = 0.0, jitter: float = 0.0,
) -> Photometry:  # fmt: skip
    """Source galaxies at the same colours, `shift` (galaxies, 1) fainter, at the target's noise.

    A flux f with error s becomes f d + n e, where d = 10^(-0.4 shift) and e is standard normal.
    n^2 = max(t^2 - (s d)^2, 0) + (extra_noise t)^2, for the target's error t at the flux f d.
    A non-detection starts from its flux, or else from 0. Noise cannot be taken away, so a galaxy
    that is noisier than the target's keeps its larger error.
    """
    seen, dimming = np.nan_to_num(10 ** (-0.4 * photometry.magnitude)), 10 ** (-0.4 * shift)
    own = depth.source.flux_error(seen) * np.exp(depth.source.excess(photometry))
    flux = (seen + photometry.undetected_flux) * dimming
    factor = np.exp(depth.excess_in_target(photometry, rng, shift))
    carried, wanted = own * dimming, depth.target.flux_error(flux) * factor
    variance = np.maximum(wanted**2 - carried**2, 0) + (extra_noise * wanted) ** 2
    flux = flux + np.sqrt(np.nan_to_num(variance)) * rng.standard_normal(flux.shape)

    faintest = np.nan_to_num(depth.detection * wanted)
    faintest = np.where(photometry.undetected, np.fmax(faintest, carried), faintest)
    detected = flux > faintest
    # A brightened copy quotes the target's error: else its error would give it away as a copy.
    factor *= np.fmax(1, np.minimum(own, carried) / wanted)
    copies = measured(depth, flux, factor, detected, jitter, rng).without(photometry.unobserved)
    copies.error[np.isnan(photometry.error) & ~photometry.undetected] = np.nan
    return copies


def measured(
    depth: Depth, flux: Floats, factor: Floats, detected: Bools, jitter: float,
    rng: np.random.Generator,
) -> Photometry:  # fmt: skip
    """Noisy fluxes as the target's catalogue would list them, with `factor` times its errors."""
    magnitude = -2.5 * np.log10(np.where(detected, flux, np.nan))
    error = depth.target.typical(magnitude) * factor * rng.lognormal(0, jitter, flux.shape)
    if not depth.lists_faint_fluxes:
        return Photometry(magnitude, error, ~detected)
    faint = (np.where(detected, np.nan, value) for value in (flux, depth.target.sky * factor))
    return Photometry(magnitude, error, ~detected, *faint)


def varied(depth: Depth, photometry: Photometry, rng: np.random.Generator) -> Photometry:
    """Fresh copies to train on, each a little brighter or fainter than its galaxy."""
    shift = rng.normal(0, BRIGHTNESS_SHIFT, (len(photometry), 1))
    return observed(
        depth, photometry, rng, shift=shift, extra_noise=EXTRA_NOISE, jitter=ERROR_JITTER
    )


def within_cuts(view: Photometry, target: Photometry, ref_index: int) -> Bools:
    """Which galaxies of the view the target's catalogue would have held.

    Its cuts show as bands in which every galaxy is detected, and as its faintest magnitude.
    """
    required = ~target.undetected.any(axis=0)
    faintest = np.nanmax(target.magnitude[:, ref_index], initial=-np.inf) + PAST_THE_CUT
    too_faint = view.magnitude[:, ref_index] > faintest
    return view.usable & ~view.undetected[:, required].any(axis=1) & ~too_faint
