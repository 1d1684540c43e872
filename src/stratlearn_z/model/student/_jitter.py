"""Galaxies that a later target might hold: like these, but noisier, dimmer or lacking bands."""

import numpy as np

from stratlearn_z.base._arrays import Floats
from stratlearn_z.catalog._photometry import Photometry
from stratlearn_z.model.student._inputs import POGSON

# The teacher answers for each copy, so none needs to be physical. These only set how far around
# the real galaxies the student learns.
DIMMING = 0.3  # magnitudes, either way
ERROR_GROWTH = 0.75  # d log(error) / d log(1 / flux): 1 in the sky's noise, 0.5 in a galaxy's own
NOISE = 0.7  # times the error
LEAST_NOISE = 0.02  # magnitudes; all that a catalogue without errors gets
SHARE_WITH_GAPS = 0.25
ONE_GAP = 0.7  # the chance that such a copy lacks only one band


def jittered(photometry: Photometry, limits: Floats, rng: np.random.Generator) -> Photometry:
    """One copy of each galaxy. A band that it dims past its limit becomes a non-detection."""
    old, (rows, bands) = photometry.magnitude, photometry.magnitude.shape
    noise = np.hypot(NOISE * np.nan_to_num(photometry.error), LEAST_NOISE)
    flux = np.maximum(1 + noise / POGSON * rng.standard_normal(old.shape), 1e-3)
    new = old + rng.normal(0, DIMMING, (rows, 1)) - POGSON * np.log(flux)
    lost = (new > limits) & (new > old)
    new[lost] = np.nan
    error = photometry.error * np.exp(ERROR_GROWTH * (new - old) / POGSON)
    gaps = np.minimum(rng.geometric(ONE_GAP, rows), bands - 1)
    gaps[rng.random(rows) > SHARE_WITH_GAPS] = 0
    hidden = rng.random(old.shape).argsort(axis=1) < gaps[:, None]
    return Photometry(new, error, photometry.undetected | lost).without(hidden)
