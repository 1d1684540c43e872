"""What happens to a galaxy's light on its way, and the space that it crosses."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stratlearn_z.base import Floats
from stratlearn_z.copies._spectra import band_widths

OMEGA_MATTER = 0.3  # flat cosmology; only ratios of distances are used
# Madau (1995): a Lyman line at this rest wavelength in nm, seen at redshift z, has the optical
# depth strength * (1 + z)^3.46. Nothing passes below the Lyman limit.
LYMAN_LINES, LYMAN_POWER, LYMAN_LIMIT = {121.6: 0.0036, 102.6: 0.0017}, 3.46, 91.2


def distance(z: Floats) -> Floats:
    """5 log10(D_L) - 2.5 log10(1 + z): what distance adds to an AB magnitude, up to a constant."""
    return 5 * np.log10(comoving(z)) + 2.5 * np.log10(1 + z)


def volume(z: Floats) -> Floats:
    """dV / d log(1 + z) = (1 + z) D^2 / E(z), for the comoving distance D, up to a constant."""
    return (1 + z) * comoving(z) ** 2 / expansion(z)


def absorption(wavelengths: Floats, z: Floats) -> Floats:
    """What intergalactic hydrogen takes from a flat spectrum: magnitudes (redshifts, bands).

    -2.5 log10 of the mean of exp(-optical depth) over each band, which is taken to be a box.
    """
    across = band_widths(np.log(wavelengths))[:, None] * np.linspace(-0.5, 0.5, 15)
    seen = wavelengths[:, None] * np.exp(across)
    rest = seen / (1 + z[:, None, None])
    optical_depth = sum(
        strength * (rest < line) * (seen / line) ** LYMAN_POWER
        for line, strength in LYMAN_LINES.items()
    )
    return -2.5 * np.log10((np.exp(-optical_depth) * (rest > LYMAN_LIMIT)).mean(axis=2) + 1e-4)


def expansion(z: Floats) -> Floats:
    """E(z) = H(z) / H(0)."""
    return np.sqrt(OMEGA_MATTER * (1 + z) ** 3 + 1 - OMEGA_MATTER)


def comoving(z: Floats) -> Floats:
    """The comoving distance, in units of c / H(0)."""
    nodes = np.linspace(0, max(float(z.max()), 1), 1001)
    return np.interp(z, nodes, cumulative_trapezoid(1 / expansion(nodes), nodes, initial=0)) + 1e-3
