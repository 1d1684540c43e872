"""Clean photometry: what was measured, and what is known where nothing was."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stratlearn_z.base import Bools, Floats, Ints
from stratlearn_z.catalog._markers import BRIGHTEST, FAINTEST, Markers

# An error this large says nothing about the noise: it is a marker or a failed fit.
ABSURD_ERROR = 20.0
# Magnitudes per unit of relative flux: 2.5 / ln 10.
MAGNITUDES_PER_E_FOLD = 2.5 / np.log(10)


@dataclass(frozen=True)
class Photometry:
    """Arrays of shape (galaxies, bands). Magnitudes and errors are NaN where there is none.

    A catalogue of fluxes still measures what it does not detect. `faint_flux` and `faint_error`
    hold that, at zero point 0, for the `undetected` entries, and NaN for the others.
    """

    magnitude: Floats
    error: Floats
    undetected: Bools
    faint_flux: Floats | None = None
    faint_error: Floats | None = None

    @classmethod
    def clean(
        cls,
        magnitude: Floats,
        error: Floats | None,
        markers: Markers,
        extinction: Floats | None = None,
    ) -> "Photometry":
        """From magnitudes. `extinction`, in magnitudes, is subtracted; NaN there hides a band."""
        undetected, unobserved = markers.classify(magnitude)
        measured = ~(undetected | unobserved)
        if extinction is not None:
            known = np.isfinite(extinction)
            magnitude = magnitude - extinction
            measured, undetected = measured & known, undetected & known
        return cls(_stored(magnitude, measured), _credible(error, measured), undetected)

    @classmethod
    def from_fluxes(
        cls, flux: Floats, error: Floats | None, markers: Markers, zero_point: Floats
    ) -> "Photometry":
        """m = zero_point - 2.5 log10(f) and its error 1.0857 e / f, for a flux f of error e.

        A flux that is negative, or so faint that this error is absurd, is a non-detection. The
        others give what a catalogue of magnitudes would hold, so that one model serves both.

        `zero_point` has one value for each band or for each entry; NaN there hides a band.
        """
        undetected, unobserved = markers.classify_fluxes(flux, error)
        unobserved |= np.isnan(zero_point)
        undetected &= ~unobserved
        spread = np.nan if error is None else error
        with np.errstate(all="ignore"):
            magnitude = zero_point - MAGNITUDES_PER_E_FOLD * np.log(np.abs(flux))
            in_magnitudes = MAGNITUDES_PER_E_FOLD * spread / flux
            known = ~(undetected | unobserved)
            lost = (flux <= 0) | (in_magnitudes >= ABSURD_ERROR) | (magnitude >= FAINTEST)
            faint, measured = known & lost, known & ~lost & (magnitude > BRIGHTEST)
            scale = np.exp(-zero_point / MAGNITUDES_PER_E_FOLD)
            return cls(
                _stored(magnitude, measured),
                _credible(in_magnitudes, measured),
                undetected | faint,
                _stored(flux * scale, faint),
                _stored(spread * scale, faint & (spread > 0)),
            )

    def __len__(self) -> int:
        return len(self.magnitude)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Photometry":
        return Photometry(*(part[rows] for part in self._parts()))

    def by_band(self) -> "Photometry":
        """With each band in one stretch of memory, where NumPy is several times faster."""
        return Photometry(*map(np.asfortranarray, self._parts()))

    def joined(self, other: "Photometry", axis: int = 0) -> "Photometry":
        """With the other's galaxies after these, or along axis 1 with its bands."""
        own, theirs = self._parts(), other._parts()
        own += [np.full(self.magnitude.shape, np.nan)] * (len(theirs) - len(own))  # no faint fluxes
        theirs += [np.full(other.magnitude.shape, np.nan)] * (len(own) - len(theirs))
        return Photometry(*(np.concatenate(pair, axis) for pair in zip(own, theirs, strict=True)))

    def without(self, hidden: Bools) -> "Photometry":
        """As if these entries had not been observed."""
        parts = (np.where(hidden, False if p.dtype == bool else np.nan, p) for p in self._parts())
        return Photometry(*parts)

    @property
    def undetected_flux(self) -> Floats:
        """The flux of each non-detection at zero point 0, and 0 wherever none was measured."""
        if self.faint_flux is None:
            return np.zeros_like(self.magnitude)
        return np.where(np.isnan(self.faint_flux), 0, self.faint_flux)

    @property
    def unobserved(self) -> Bools:
        return np.isnan(self.magnitude) & ~self.undetected

    @property
    def usable(self) -> Bools:
        """Galaxies that were measured in at least one band."""
        return np.asarray(np.isfinite(self.magnitude).any(axis=1))

    def _parts(self) -> list[Any]:
        parts = self.magnitude, self.error, self.undetected, self.faint_flux, self.faint_error
        return [part for part in parts if part is not None]


def _credible(error: Floats | None, measured: Bools) -> Floats:
    if error is None:
        return np.full(measured.shape, np.nan)
    return _stored(error, measured & (error > 0) & (error < ABSURD_ERROR))


def _stored(values: Floats, keep: Bools) -> Floats:
    # Single precision hides the last digit, in which containers and text parsers may differ.
    return np.where(keep, values, np.nan).astype(np.float32).astype(np.float64)


def marker_counts(photometry: Photometry) -> Ints:
    """Per band, how many galaxies are not detected (row 0) and not observed (row 1)."""
    kinds = photometry.undetected, photometry.unobserved
    return np.array([[np.count_nonzero(band) for band in kind.T] for kind in kinds])
