"""Move photometry to other zero points."""

from dataclasses import replace

from stratlearn_z.base import Floats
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
