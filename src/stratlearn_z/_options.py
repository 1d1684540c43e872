"""Each option that users can set, declared once for `Schema`, the stages and the command line.

A meaning that ends in "(default: ...)" says what leaving the option out stands for. Nothing heavy
is imported here, so that --help is instant.
"""

# ruff: noqa: RUF009 (`_option` makes a field)

from dataclasses import MISSING, dataclass, field, fields
from functools import reduce
from operator import or_
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin


@dataclass(frozen=True)
class Option:
    name: str
    kind: Any  # a type, such as `str` or `list[float]`
    default: Any
    meaning: str
    flag: str  # empty if the command line has none
    choices: tuple[str, ...] = ()  # that the command line offers


def _option(meaning: str, default: Any = None, *, flag: str | None = None) -> Any:
    """A dataclass's field. Its `flag` is by default its name, with hyphens."""
    value: Any = {"default_factory": list} if default == [] else {"default": default}
    return field(**value, metadata={"declared": (meaning, default, flag)})


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How any catalogue is read. The estimator takes these too, and defaults to the model's."""

    bands: list[str] = _option(
        "Columns of magnitudes or fluxes, from blue to red (default: recognised)", MISSING
    )
    err_bands: list[str] = _option("Their error columns, or 'none' (default: recognised)", MISSING)
    redshift_col: str = _option("Column of true redshifts (default: recognised)", "redshift")
    id_col: str = _option("Column of ids (default: recognised, or row numbers)", "object_id")
    hdf5_groupname: str = _option(
        "HDF5 group or FITS extension, if several hold the bands", "", flag="--group"
    )
    nondetect_val: float = _option("The value that marks a non-detection", 99.0, flag="--nondetect")
    nonobserved_val: float = _option(
        "The value that marks a band as not observed", -99.0, flag="--nonobserved"
    )
    flux_zero_point: float | None = _option(
        "The bands are fluxes, and this is the AB magnitude of unit flux, such as 31.4 for nJy "
        "(default: from the columns' units or a known survey's names, if either says)"
    )
    ab_offsets: list[float] | None = _option(
        "What to add to each band's magnitudes to make them AB (default: only bands that are "
        "known to be Vega are converted)"
    )
    ebv_col: str | None = _option(
        "Column of E(B-V) to deredden the bands by, or 'none' to leave them as they are "
        "(default: only Rubin's and the Legacy Surveys' fluxes are, by their own columns)"
    )
    band_extinction: list[float] | None = _option(
        "Each band's extinction in magnitudes per unit of E(B-V) (default: the coefficients of "
        "the survey that the bands' names point to)"
    )
    target_cut: str | None = _option(
        "The target's rows to use, such as 'refExtendedness > 0.5', or 'none'; the others get "
        "flag 16, and have no part in the fit, the bins or n(z) (default: all rows)"
    )


@dataclass(frozen=True, kw_only=True)
class PairOptions(ReadingOptions):
    """With what only a fit needs to know of its source and its target."""

    ref_band: str = _option(
        "The band whose magnitude is used beside the colours (default: i, or r)", MISSING
    )
    band_wavelengths: list[float] | None = _option(
        "Each band's central wavelength in nm (default: from the bands' names)"
    )
    target_bands: list[str] | None = _option(
        "The target's names for the bands, in their order (default: the source's)"
    )
    target_err_bands: list[str] | None = _option(
        "The target's names for the errors, if any (default: the source's)"
    )
    target_groupname: str | None = _option(
        "The target's HDF5 group or FITS extension (default: the source's)", flag="--target-group"
    )
    deep_bands: list[str] | None = _option(
        "Bands that only the source has. With them, the source's galaxies without a redshift are "
        "learned from too (default: none in a stage; the command recognises them)"
    )
    deep_err_bands: list[str] | None = _option("The deep bands' errors (default: none)")
    deep_band_wavelengths: list[float] | None = _option(
        "Each deep band's central wavelength in nm (default: from their names)"
    )
    zero_point_err: float | list[float] | None = _option(
        "Prior uncertainty, in magnitudes, of the zero-point offset between source and target: "
        "one number, or one for each band. With 0, no offset is fitted",
        0.01,
    )
    match_radius: float = _option(
        "Radius in arcsec for matching a list of positions and redshifts to the target", 1.0
    )
    source_cut: str | None = _option(
        "The source's rows to keep, as comparisons of columns with constants joined by and, or "
        "and not, such as 'ZWARN == 0'; it is never run as code (default: all rows)"
    )
    redshift_err_col: str | None = _option(
        "Column of the source with each redshift's quoted standard error, 0 for a spectrum "
        "(default: none; the redshifts are spectroscopic)"
    )
    many_band_col: str | None = _option(
        "Column of the source with many-band photo-zs, used where redshift_col has none; their "
        "error is 0.02 (1 + z) unless redshift_err_col gives it (default: none in a stage; the "
        "command recognises redshift_manyband)"
    )
    weight_col: str | None = _option(
        "Column of the source with each galaxy's weight, such as a confidence; rows of weight 0 "
        "are left out. Shear weights go in phot_weightcol (default: equal weights)"
    )
    field_col: str | None = _option(
        "Column of the source with the name or number of the field that each galaxy lies in "
        "(default: found from the source's ra and dec, if it has them)"
    )


@dataclass
class _FitOptions:
    mag_limits: dict[str, float] | None = _option(
        "Limiting magnitudes that stand in for non-detections, by band (default: measured)"
    )
    zmax: float | None = _option("Highest redshift of the grid (default: well past the source's)")
    recipe: Literal["adaptive", "paper"] = _option(
        "How photo-z PDFs are estimated: 'adaptive', or 'paper' for the published method",
        "adaptive",
    )
    redshifted_copies: bool = _option(
        "Where the target has redshifts that the source lacks, augment the source with its own "
        "galaxies moved to those redshifts. This needs recipe 'adaptive' and known wavelengths",
        True,
    )
    seed: int = _option("Random seed", 0)
    n_strata: int = _option("Number of propensity strata", 5, flag="")
    max_target: int = _option("Most target rows to use; more are sampled", 200_000, flag="")


@dataclass
class _OutputOptions:
    qp_representation: Literal["interp", "packed", "points"] = _option(
        "How photo-z PDFs are stored: 'interp', four bytes for each grid point; 'packed', one "
        "byte, the choice for large catalogues; or 'points', which keeps the point estimates and "
        "only a Gaussian in place of each PDF",
        "interp",
    )
    keep_cols: list[str] = _option(
        "Columns to copy beside the estimates, such as a shear weight or a position", []
    )
    use_teacher: bool = _option(
        "Estimate with the full model (the teacher), and not with the small network that imitates "
        "it several times as fast (the student)",
        False,
    )
    flat_ancil: bool = _option(
        "Give the ensemble's point estimates the shape (N,), which TXPipe's lens selectors and "
        "RAIL's PointEstHistSummarizer need, and not RAIL's usual (N, 1)",
        False,
    )


@dataclass
class _NzOptions:
    n_bins: int | None = _option(
        "Number of tomographic bins of equal weight (default: 5 in a stage; none in the command)",
        flag="--tomography",
    )
    bin_edges: list[float] = _option("Edges of the bins in redshift, in place of n_bins", [])
    bin_by: Literal["zmean", "zmode", "probability"] = _option(
        "What puts a galaxy in its bin: 'zmean', 'zmode', or 'probability' for the bin that holds "
        "most of its photo-z PDF",
        "zmean",
    )
    phot_weightcol: str = _option(
        "Column of the target's weights in n(z), such as shear weights", ""
    )


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Those of these options that have a value."""
    return {name: value for name, value in values.items() if value is not None}


def _declared(options: type) -> list[Option]:
    found = []
    for own in fields(options):
        (meaning, default, flag), kind, choices = own.metadata["declared"], own.type, ()
        if isinstance(kind, UnionType):
            kind = reduce(or_, [part for part in get_args(kind) if part is not NoneType])
        if get_origin(kind) is Literal:
            kind, choices = str, get_args(kind)
        flag = f"--{own.name.replace('_', '-')}" if flag is None else flag
        default = None if default is MISSING else default
        found.append(Option(own.name, kind, default, meaning, flag, choices))
    return found


READING, PAIR, FIT = map(_declared, (ReadingOptions, PairOptions, _FitOptions))
OUTPUT = _declared(_OutputOptions)
*BINNING, PHOT_WEIGHTCOL = _declared(_NzOptions)
MAG_LIMITS = next(option for option in FIT if option.name == "mag_limits")
OF_RUN = [option for option in (*PAIR, *FIT, *OUTPUT, *BINNING, PHOT_WEIGHTCOL) if option.flag]
