"""Which columns of a catalogue hold what, and which values of those options are impossible."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z._options import PairOptions
from stratlearn_z.catalog._markers import Markers
from stratlearn_z.catalog._names import parsed, usual_wavelengths

MIN_BANDS = 2
MAX_BANDS = 64
NO_DUST = "none"  # as `ebv_col`, it turns off even the dereddening that a survey's names imply
NO_CUT = "none"  # as a cut, it keeps every row, whatever the model's
BLUEST, REDDEST = 90.0, 30_000.0  # nm, from the far ultraviolet to the mid-infrared
# No survey's bluest band is redder than this, so wavelengths that start here are in angstroms.
REDDEST_FIRST_BAND = 2500.0
LARGEST_EXTINCTION = 20.0  # per unit of E(B-V); the far ultraviolet has about 8
LARGEST_AB_OFFSET = 10.0  # Vega's is 6.6 in WISE's W4
LARGEST_ZERO_POINT_ERR = 0.5
LARGEST_MATCH_RADIUS = 60.0

_Rule = tuple[str, Callable[[Any], Any]]  # what an option must hold, and a test of it as an array
_COLUMNS: _Rule = "a column of its own for each", lambda names: len(set(names)) == len(names)
_RULES: dict[str, _Rule] = {
    "band_wavelengths": (
        "one wavelength in nm, such as 480 for g, for each",
        lambda nm: BLUEST < nm.min() < REDDEST_FIRST_BAND and nm.max() < REDDEST,
    ),
    "band_extinction": (
        "the magnitudes of extinction per unit of E(B-V), such as 3.64 for g, for each",
        lambda values: 0 <= values.min() <= values.max() < LARGEST_EXTINCTION,
    ),
    "ab_offsets": (
        "the magnitudes to add, such as 1.85 for a Vega Ks and 0 for an AB band, for each",
        lambda values: np.abs(values).max() < LARGEST_AB_OFFSET,
    ),
    "zero_point_err": (
        f"one error of 0 to {LARGEST_ZERO_POINT_ERR:g} magnitudes, such as 0.01, for all bands or "
        "for each",
        lambda errors: 0 <= errors.min() <= errors.max() <= LARGEST_ZERO_POINT_ERR,
    ),
    "target_bands": _COLUMNS,
    "target_err_bands": _COLUMNS,
    "deep_err_bands": _COLUMNS,
    "deep_band_wavelengths": (
        "one wavelength in nm, such as 1580 for H, for each",
        lambda nm: BLUEST < nm.min() <= nm.max() < REDDEST,
    ),
    "flux_zero_point": ("the magnitude of unit flux, such as 31.4 for nJy", np.isfinite),
    "match_radius": (
        f"a radius in arcsec, above 0 and at most {LARGEST_MATCH_RADIUS:g}",
        lambda radius: 0 < radius <= LARGEST_MATCH_RADIUS,
    ),
}


@dataclass(frozen=True, kw_only=True)
class Schema(PairOptions):
    """The options that describe a fit's catalogues, and what the fit found as it read them."""

    object_id_col: str | None = None  # from a catalogue tag, for a table that lacks `id_col`
    zero_point_err: float | list[float] | None = None  # models of 0.3 have none, and fitted none
    # How the fit read its catalogues, by the lower-case names of their bands.
    zero_points: dict[str, float] | None = None  # of the bands that were fluxes
    fitted_zero_point: float | None = None  # its `flux_zero_point`, which yields to a later unit
    dereddened: list[str] | None = None  # in every catalogue that had them
    left_alone: list[str] | None = None  # in none
    vega_offsets: dict[str, float] | None = None  # None, as in models of 0.3, seeks no Vega bands
    limits_begin: list[float] | None = None  # each band's: past it, no error means an upper limit

    def __post_init__(self) -> None:
        if not MIN_BANDS <= len(self.bands) <= MAX_BANDS:
            raise StratLearnError(
                f"bands needs {MIN_BANDS} to {MAX_BANDS} columns and has {len(self.bands)}. Give "
                "each band's full name, in order of wavelength."
            )
        if self.err_bands and len(self.err_bands) != len(self.bands):
            raise StratLearnError(
                f"bands names {len(self.bands)} columns but err_bands names {len(self.err_bands)}. "
                "Give one error column per band, or err_bands=[] for a catalogue without errors."
            )
        for name, rule in _RULES.items():
            self._check_option(name, *rule)
        # A list of redshifts may call them z, as its target does a band.
        deep = [*(self.deep_bands or ()), *(self.deep_err_bands or ())]
        refuse_repeats([*self.bands, *self.err_bands, *deep])
        refuse_repeats(self.label_columns)
        if self.ref_band not in self.bands:
            raise StratLearnError(
                f"ref_band={self.ref_band!r} is not among the bands. "
                f"Choose one of {', '.join(self.bands)}."
            )
        Markers(self.nondetect_val, self.nonobserved_val)

    def _check_option(self, name: str, wanted: str, valid: Callable[[Any], Any]) -> None:
        """A list must also have one value for each band."""
        given, of = getattr(self, name), "deep_bands" if name.startswith("deep_") else "bands"
        if isinstance(given, Real) and not valid(np.array(given)):
            raise StratLearnError(f"{name}={given}: give {wanted}.")
        if isinstance(given, Real) or not given:
            return
        if name == "band_wavelengths" and given == usual_wavelengths(self.bands):
            return  # Webb's bands may all be redder than a list in angstroms would start
        if not (count := len(getattr(self, of) or ())):
            raise StratLearnError(f"{name} is given without {of}. Name those, or leave it out.")
        deep = len(self.deep_bands or ()) if name in ("band_extinction", "ab_offsets") else 0
        if len(given) not in (count, count + deep) or not valid(np.array(given)):
            more = f", and then perhaps for the {deep} deep bands" if deep else ""
            raise StratLearnError(
                f"{name}={given}: give {wanted} of the {count} {of.replace('_', ' ')}, in their "
                f"order{more}."
            )

    @property
    def label_columns(self) -> list[str]:
        named = self.redshift_col, self.redshift_err_col, self.many_band_col, self.weight_col
        return list(filter(None, named))

    @property
    def wavelengths(self) -> list[float] | None:
        """The bands' wavelengths in nm: as given, else from usual names."""
        return self.band_wavelengths or usual_wavelengths(self.bands)

    @property
    def zero_point_errors(self) -> list[float]:
        """For each band, the prior standard deviation of the target's offset from the source."""
        errors = self.zero_point_err or 0.0
        return list(errors) if isinstance(errors, list) else [float(errors)] * len(self.bands)

    @property
    def ref_index(self) -> int:
        return self.bands.index(self.ref_band)

    def wavelength_of(self, band: str, index: int) -> float | None:
        """In nm. `index` counts the bands, and then the deep ones."""
        wide = self.wavelengths or usual_wavelengths(self.target_bands or [])
        given = [*(wide or [0] * len(self.bands)), *(self.deep_band_wavelengths or ())]
        return next(iter(given[index:]), 0) or parsed(band).wavelength

    def as_target(self) -> "Schema":
        """With the target's names in place of the source's."""
        bands = self.target_bands or self.bands
        errors = self.err_bands if self.target_err_bands is None else self.target_err_bands
        return self.renamed(bands, errors)

    def renamed(self, bands: list[str], errors: list[str]) -> "Schema":
        return replace(
            self,
            bands=bands,
            err_bands=errors,
            ref_band=bands[self.ref_index],
            band_wavelengths=self.wavelengths,
            target_bands=None,
            target_err_bands=None,
        )

    def with_bands(
        self, bands: list[str] | None, err_bands: list[str] | None, ref_band: str | None
    ) -> "Schema":
        """The same filters under another catalogue's names. None keeps this schema's."""
        renames = self.target_bands is not None or self.target_err_bands is not None
        of_target = self.as_target()
        if renames and (bands is None or sorted(bands) != sorted(self.bands)):
            same = ref_band == self.ref_band
            chosen = of_target.with_bands(bands, err_bands, None if same else ref_band)
            return self if bands is None and err_bands is None else chosen
        bands = self.bands if bands is None else bands
        if len(bands) != len(self.bands):
            raise StratLearnError(
                f"bands names {len(bands)} columns, but the model was trained on "
                f"{len(self.bands)}: {', '.join(self.bands)}. Name the same filters, in that order."
            )
        if sorted(bands) == sorted(self.bands):  # the model's own names, perhaps reordered
            if err_bands and sorted(err_bands) == sorted(self.err_bands):
                err_bands = self.err_bands
            elif err_bands and len(err_bands) == len(bands):
                err_bands = [err_bands[bands.index(band)] for band in self.bands]
            bands = self.bands
        if any(b in self.bands and b != own for b, own in zip(bands, self.bands, strict=True)):
            raise StratLearnError(
                f"bands={bands} puts a band in another place than the model's {self.bands}. "
                "Name the same filters, in the model's order."
            )
        if ref_band not in (None, self.ref_band, bands[self.ref_index]):
            raise StratLearnError(
                f"ref_band={ref_band!r}, but the model was trained with {self.ref_band!r}. "
                "Leave ref_band out, or train again."
            )
        return self.renamed(bands, self.err_bands if err_bands is None else err_bands)


def refuse_repeats(names: list[str]) -> None:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise StratLearnError(
            f"{', '.join(repeated)} is named more than once among the options that name "
            "columns. Give each its own column."
        )
