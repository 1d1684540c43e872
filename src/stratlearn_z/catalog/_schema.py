"""Which columns of a catalogue hold what."""

from dataclasses import dataclass, replace

from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.catalog._markers import Markers

MIN_BANDS = 2
MAX_BANDS = 64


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
        names = [*self.bands, *self.err_bands, self.redshift_col]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise StratLearnError(
                f"{', '.join(repeated)} is named more than once among bands, err_bands and "
                "redshift_col. Give each its own column."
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
