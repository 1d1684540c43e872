"""Galaxies that a later target might hold: like these, but noisier, dimmer or lacking bands."""

from dataclasses import replace

import numpy as np

from stratlearn_z.base import Bools, Floats
from stratlearn_z.catalog import MAGNITUDES_PER_E_FOLD, Photometry
from stratlearn_z.model.student._inputs import as_flux

# The teacher answers for each copy, so none needs to be physical. These only set how far around
# the real galaxies the student learns.
DIMMING = 0.3  # magnitudes, either way
ERROR_GROWTH = 0.75  # d log(error) / d log(1 / flux): 1 in the sky's noise, 0.5 in a galaxy's own
NOISE = 0.7  # times the error
LEAST_NOISE = 0.02  # magnitudes; all that a catalogue without errors gets
SHARE_WITH_GAPS = 0.5
ONE_GAP = 0.7  # the chance that such a copy lacks only one band


def jittered(
    photometry: Photometry, limits: Floats, hideable: Bools, rng: np.random.Generator
) -> Photometry:
    """One copy of each galaxy. A band that it dims past its limit becomes a non-detection.

    `limits` and `hideable`, the bands that a copy may lose, have shape (bands,).
    """
    old, (rows, bands) = photometry.magnitude, photometry.magnitude.shape
    noise = np.hypot(NOISE * np.nan_to_num(photometry.error), LEAST_NOISE) / MAGNITUDES_PER_E_FOLD
    gain = as_flux(rng.normal(0, DIMMING, (rows, 1))) * (1 + noise * rng.standard_normal(old.shape))
    new = old - MAGNITUDES_PER_E_FOLD * np.log(np.maximum(gain, 1e-3))
    lost = (new > limits) & (new > old)
    new[lost] = np.nan
    error = photometry.error * as_flux(old - new) ** ERROR_GROWTH
    copies = replace(
        photometry, magnitude=new, error=error, undetected=photometry.undetected | lost
    )
    if photometry.faint_flux is not None:
        faint_flux = np.where(lost, gain * as_flux(old), photometry.faint_flux)
        copies = replace(copies, faint_flux=faint_flux)
    gaps = np.minimum(rng.geometric(ONE_GAP, rows), bands - 1)
    gaps[rng.random(rows) > SHARE_WITH_GAPS] = 0
    turn = (rng.random(old.shape) - hideable).argsort(axis=1).argsort(axis=1)  # hideable first
    return copies.without((turn < gaps[:, None]) & hideable)
