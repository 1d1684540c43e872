"""A simulated deep field in NIRCam's bands. Its spectra are simple, and share no code with the
redshifted copies that they test."""

import numpy as np
import pandas as pd
from faults import measured
from scipy.special import expit

# Each filter as a box between these wavelengths, in nm: roughly NIRCam's.
FILTERS = {
    "F090W": (795, 1005),
    "F115W": (1013, 1282),
    "F150W": (1331, 1668),
    "F200W": (1755, 2227),
    "F277W": (2423, 3132),
    "F356W": (3135, 3981),
    "F410M": (3866, 4302),
    "F444W": (3881, 4982),
}
REFERENCE = "F277W"
SOURCE_DEPTH, TARGET_DEPTH = 28.5, 29.5  # at five sigma, in every band
# [OII], H-beta, the two of [OIII] and H-alpha, with their equivalent widths over the last one's.
LINES = {372.7: 0.2, 486.1: 0.18, 495.9: 0.25, 500.7: 0.75, 656.3: 1.0}
LYMAN_LIMIT, LYMAN_ALPHA = 91.2, 121.6


def field(count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A source of the brighter galaxies, with shallower imaging, and a target of the others."""
    magnitude = 28.8 - rng.exponential(2.0, count) % 7
    typical = 1.0 + 0.28 * (magnitude - 22)
    redshift = rng.gamma(2.2, typical / 2.2)
    early = rng.random(count) < 0.03 * expit(2 * (magnitude - 26))
    redshift = np.where(early | (redshift > 12), rng.triangular(6, 6, 12.5, count), redshift)
    fluxes = _fluxes(redshift, rng)
    flux = fluxes.div(fluxes[REFERENCE], axis=0).mul(10 ** (-0.4 * magnitude), axis=0)
    in_source = rng.random(count) < 0.6 * expit((26.5 - magnitude) / 0.6)

    def seen(rows: np.ndarray, depth: float) -> pd.DataFrame:
        own = flux[rows]
        frame = measured(own, np.hypot(0.2 * 10 ** (-0.4 * depth), 0.02 * own), rng)
        return frame.assign(redshift=redshift[rows]).query(f"{REFERENCE} < 99")

    return seen(in_source, SOURCE_DEPTH), seen(~in_source, TARGET_DEPTH)


def _fluxes(redshift: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Young stars with their lines, plus old ones, behind dust and the intergalactic gas."""
    z = redshift[:, None]
    old = rng.lognormal(1.2 - 0.9 * np.log1p(z), 1.0)
    dust = rng.exponential(0.9 / (1 + z) ** 0.7)  # magnitudes at 550 nm
    slope = rng.normal(-0.2, 0.2, z.shape)
    width = rng.lognormal(np.log(6 * (1 + z) ** 1.5), 0.6)  # of H-alpha, in nm at rest
    fluxes = {}
    for name, (low, high) in FILTERS.items():
        rest = np.linspace(low, high, 40) / (1 + z)
        young = (rest / 200) ** slope * (1 + 0.4 * expit((rest - 370) / 8))
        inside = sum(r * (rest[:, :1] < at) * (at < rest[:, -1:]) for at, r in LINES.items())
        lines = inside * width * (1 + z) / (high - low)
        # A break at 400 nm, and a peak at 1600 nm.
        stars = expit((rest - 400) / 15) * 4 / ((1600 / rest) ** 0.9 + (rest / 1600) ** 1.6)
        light = (young * (1 + lines) + old * stars) * 10 ** (-0.4 * dust * 550 / rest)
        fluxes[name] = (light * transmission(rest, z)).mean(axis=1)
    return pd.DataFrame(fluxes)


def transmission(rest: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The forest's optical depth grows as a power of the absorbing gas's 1 + z."""
    forest = np.exp(-0.0023 * (rest * (1 + z) / LYMAN_ALPHA) ** 3.65)
    return np.where(rest > LYMAN_ALPHA, 1, forest * (rest > LYMAN_LIMIT))
