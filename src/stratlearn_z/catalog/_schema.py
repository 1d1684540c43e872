"""Which columns of a catalogue hold what."""

from dataclasses import dataclass, replace

from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.catalog._band_names import usual_wavelengths
from stratlearn_z.catalog._markers import Markers

MIN_BANDS = 2
MAX_BANDS = 64
# In nm, from the far ultraviolet to the mid-infrared.
WAVELENGTH_RANGE = (90.0, 30_000.0)
# No survey's bluest band is redder than this, so wavelengths that start here are in angstroms.
REDDEST_FIRST_BAND = 2500.0


@dataclass(frozen=True, kw_only=True)
class Schema:
    """RAIL's shared options that describe a catalogue, under RAIL's names."""

    bands: list[str]
    err_bands: list[str]
    ref_band: str
    redshift_col: str = "redshift"
    id_col: str = "object_id"
    hdf5_groupname: str = ""
    nondetect_val: float = 99.0
    nonobserved_val: float = -99.0
    redshift_err_col: str | None = None
    weight_col: str | None = None
    band_wavelengths: list[float] | None = None  # in nm

    def __post_init__(self) -> None:
        if not MIN_BANDS <= len(self.bands) <= MAX_BANDS:
            raise StratLearnError(
                f"bands names {len(self.bands)} columns: give {MIN_BANDS} to {MAX_BANDS}, "
                "in order of wavelength."
            )
        if self.err_bands and len(self.err_bands) != len(self.bands):
            raise StratLearnError(
                f"bands names {len(self.bands)} columns but err_bands names {len(self.err_bands)}. "
                "Give one error column per band, or err_bands=[] for a catalogue without errors."
            )
        _check_wavelengths(self.band_wavelengths, self.bands)
        names = [*self.bands, *self.err_bands, self.redshift_col]
        names += filter(None, [self.redshift_err_col, self.weight_col])
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise StratLearnError(
                f"{', '.join(repeated)} is named more than once among the options that name "
                "columns. Give each its own column."
            )
        if self.ref_band not in self.bands:
            raise StratLearnError(
                f"ref_band={self.ref_band!r} is not among the bands. "
                f"Choose one of {', '.join(self.bands)}."
            )
        Markers(self.nondetect_val, self.nonobserved_val)

    @property
    def markers(self) -> Markers:
        return Markers(self.nondetect_val, self.nonobserved_val)

    @property
    def wavelengths(self) -> list[float] | None:
        """The bands' wavelengths in nm: as given, else from usual names."""
        return self.band_wavelengths or usual_wavelengths(self.bands)

    @property
    def ref_index(self) -> int:
        return self.bands.index(self.ref_band)

    def with_bands(
        self, bands: list[str] | None, err_bands: list[str] | None, ref_band: str | None
    ) -> "Schema":
        """The same filters under another catalogue's names. None keeps this schema's."""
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
        errors = self.err_bands if err_bands is None else err_bands
        return replace(self, bands=bands, err_bands=errors, ref_band=bands[self.ref_index])


def _check_wavelengths(wavelengths: list[float] | None, bands: list[str]) -> None:
    if wavelengths is None:
        return
    low, high = WAVELENGTH_RANGE
    in_nm = all(low < value < high for value in wavelengths)
    if len(wavelengths) != len(bands) or not in_nm or min(wavelengths) > REDDEST_FIRST_BAND:
        raise StratLearnError(
            f"band_wavelengths={wavelengths}: give one wavelength for each of the {len(bands)} "
            "bands, in nm, such as 480 for g."
        )
