"""Move photometry to other zero points, and choose its bands."""

from dataclasses import replace

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog import Photometry


def shifted(photometry: Photometry, offsets: Floats) -> Photometry:
    """With `offsets` added to the magnitudes: one for each band, or for each galaxy and band."""
    factor = 10 ** (-0.4 * offsets)
    flux, error = photometry.faint_flux, photometry.faint_error
    return replace(
        photometry,
        magnitude=photometry.magnitude + offsets,
        faint_flux=None if flux is None else flux * factor,
        faint_error=None if error is None else error * factor,
    )


def in_bands(photometry: Photometry, bands: Bools | Ints) -> Photometry:
    """The magnitudes and errors of these bands alone."""
    magnitude, error = photometry.magnitude[:, bands], photometry.error[:, bands]
    return Photometry(magnitude, error, photometry.undetected[:, bands])
