"""Each option that users can set, declared once for `Schema`, the stages and the command line.

A meaning that ends in "(default: ...)" says what leaving the option out stands for. Nothing heavy
is imported here, so that --help is instant.
"""

from dataclasses import MISSING, dataclass, fields
from functools import reduce
from operator import or_
from types import NoneType, UnionType
from typing import Annotated, Any, get_args

_SHORTER_FLAGS = {
    "hdf5_groupname": "--group",
    "target_groupname": "--target-group",
    "nondetect_val": "--nondetect",
    "nonobserved_val": "--nonobserved",
    "n_bins": "--tomography",
}


@dataclass(frozen=True)
class Option:
    name: str
    kind: Any  # a type, such as `str` or `list[float]`
    default: Any
    meaning: str
    choices: tuple[str, ...] = ()  # that the command line offers
    has_flag: bool = True

    @property
    def flag(self) -> str:
        return _SHORTER_FLAGS.get(self.name, f"--{self.name.replace('_', '-')}")

    @property
    def bare_meaning(self) -> str:
        """Without the words on its default."""
        return self.meaning.split(" (default: ")[0]


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How any catalogue is read. The estimator takes these too, and defaults to the model's."""

    bands: Annotated[
        list[str], "Columns of magnitudes or fluxes, from blue to red (default: recognised)"
    ]
    err_bands: Annotated[list[str], "Their error columns, or 'none' (default: recognised)"]
    redshift_col: Annotated[str, "Column of true redshifts (default: recognised)"] = "redshift"
    id_col: Annotated[str, "Column of ids (default: recognised, or row numbers)"] = "object_id"
    hdf5_groupname: Annotated[str, "HDF5 group or FITS extension, if several hold the bands"] = ""
    nondetect_val: Annotated[float, "The value that marks a non-detection"] = 99.0
    nonobserved_val: Annotated[float, "The value that marks a band as not observed"] = -99.0
    flux_zero_point: Annotated[
        float | None,
        "The bands are fluxes, and this is the AB magnitude of unit flux, such as 31.4 for nJy "
        "(default: from the columns' units or a known survey's names, if either says)",
    ] = None
    ab_offsets: Annotated[
        list[float] | None,
        "What to add to each band's magnitudes to make them AB (default: only bands that are "
        "known to be Vega are converted)",
    ] = None
    ebv_col: Annotated[
        str | None,
        "Column of E(B-V) to deredden the bands by, or 'none' to leave them as they are "
        "(default: only Rubin's and the Legacy Surveys' fluxes are, by their own columns)",
    ] = None
    band_extinction: Annotated[
        list[float] | None,
        "Each band's extinction in magnitudes per unit of E(B-V) (default: the coefficients of "
        "the survey that the bands' names point to)",
    ] = None
    target_cut: Annotated[
        str | None,
        "The target's rows to use, such as 'refExtendedness > 0.5', or 'none'; the others get "
        "flag 16, and have no part in the fit, the bins or n(z) (default: all rows)",
    ] = None


@dataclass(frozen=True, kw_only=True)
class PairOptions(ReadingOptions):
    """With what only a fit needs to know of its source and its target."""

    ref_band: Annotated[
        str, "The band whose magnitude is used beside the colours (default: i, or r)"
    ]
    band_wavelengths: Annotated[
        list[float] | None, "Each band's central wavelength in nm (default: from the bands' names)"
    ] = None
    target_bands: Annotated[
        list[str] | None, "The target's names for the bands, in their order (default: the source's)"
    ] = None
    target_err_bands: Annotated[
        list[str] | None, "The target's names for the errors, if any (default: the source's)"
    ] = None
    target_groupname: Annotated[
        str | None, "The target's HDF5 group or FITS extension (default: the source's)"
    ] = None
    deep_bands: Annotated[
        list[str] | None,
        "Bands that only the source has. With them, the source's galaxies without a redshift are "
        "learned from too (default: none in a stage; the command recognises them)",
    ] = None
    deep_err_bands: Annotated[list[str] | None, "The deep bands' errors (default: none)"] = None
    deep_band_wavelengths: Annotated[
        list[float] | None, "Each deep band's central wavelength in nm (default: from their names)"
    ] = None
    zero_point_err: Annotated[
        float | list[float] | None,
        "Prior uncertainty, in magnitudes, of the zero-point offset between source and target: "
        "one number, or one for each band. With 0, no offset is fitted",
    ] = 0.01
    match_radius: Annotated[
        float, "Radius in arcsec for matching a list of positions and redshifts to the target"
    ] = 1.0
    source_cut: Annotated[
        str | None,
        "The source's rows to keep, as comparisons of columns with constants joined by and, or "
        "and not, such as 'ZWARN == 0'; it is never run as code (default: all rows)",
    ] = None
    redshift_err_col: Annotated[
        str | None,
        "Column of the source with each redshift's quoted standard error, 0 for a spectrum "
        "(default: none; the redshifts are spectroscopic)",
    ] = None
    many_band_col: Annotated[
        str | None,
        "Column of the source with many-band photo-zs, used where redshift_col has none; their "
        "error is 0.02 (1 + z) unless redshift_err_col gives it (default: none in a stage; the "
        "command recognises redshift_manyband)",
    ] = None
    weight_col: Annotated[
        str | None,
        "Column of the source with each galaxy's weight, such as a confidence; rows of weight 0 "
        "are left out. Shear weights go in phot_weightcol (default: equal weights)",
    ] = None
    field_col: Annotated[
        str | None,
        "Column of the source with the name or number of the field that each galaxy lies in "
        "(default: found from the source's ra and dec, if it has them)",
    ] = None


def _declared(options: type) -> list[Option]:
    found = []
    for field in fields(options):
        kind, meaning = get_args(field.type)
        if isinstance(kind, UnionType):
            kind = reduce(or_, [own for own in get_args(kind) if own is not NoneType])
        default = None if field.default is MISSING else field.default
        found.append(Option(field.name, kind, default, meaning))
    return found


READING, PAIR = _declared(ReadingOptions), _declared(PairOptions)
MAG_LIMITS = Option(
    "mag_limits",
    dict[str, float],
    None,
    "Limiting magnitudes that stand in for non-detections, by band (default: measured)",
)
FIT = [
    MAG_LIMITS,
    Option("zmax", float, None, "Highest redshift of the grid (default: well past the source's)"),
    Option(
        "recipe",
        str,
        "adaptive",
        "How photo-z PDFs are estimated: 'adaptive', or 'paper' for the published method",
        ("adaptive", "paper"),
    ),
    Option(
        "redshifted_copies",
        bool,
        True,
        "Where the target has redshifts that the source lacks, augment the source with its own "
        "galaxies moved to those redshifts. This needs recipe 'adaptive' and known wavelengths",
    ),
    Option("seed", int, 0, "Random seed"),
    Option("n_strata", int, 5, "Number of propensity strata", has_flag=False),
    Option("max_target", int, 200_000, "Most target rows to use; more are sampled", has_flag=False),
]
OUTPUT = [
    Option(
        "qp_representation",
        str,
        "interp",
        "How photo-z PDFs are stored: 'interp', four bytes for each grid point; 'packed', one "
        "byte, the choice for large catalogues; or 'points', which keeps the point estimates and "
        "only a Gaussian in place of each PDF",
        ("interp", "packed", "points"),
    ),
    Option(
        "keep_cols",
        list[str],
        [],
        "Columns to copy beside the estimates, such as a shear weight or a position",
    ),
    Option(
        "use_teacher",
        bool,
        False,
        "Estimate with the full model (the teacher), and not with the small network that imitates "
        "it several times as fast (the student)",
    ),
    Option(
        "flat_ancil",
        bool,
        False,
        "Give the ensemble's point estimates the shape (N,), which TXPipe's lens selectors and "
        "RAIL's PointEstHistSummarizer need, and not RAIL's usual (N, 1)",
    ),
]
BINNING = [
    Option(
        "n_bins",
        int,
        None,
        "Number of tomographic bins of equal weight (default: 5 in a stage; none in the command)",
    ),
    Option("bin_edges", list[float], [], "Edges of the bins in redshift, in place of n_bins"),
    Option(
        "bin_by",
        str,
        "zmean",
        "What puts a galaxy in its bin: 'zmean', 'zmode', or 'probability' for the bin that holds "
        "most of its photo-z PDF",
        ("zmean", "zmode", "probability"),
    ),
]
PHOT_WEIGHTCOL = Option(
    "phot_weightcol", str, "", "Column of the target's weights in n(z), such as shear weights"
)
N_QUANTILES = Option(
    "n_quantiles", int, 80, "Number of quantiles, 5 to 1000, for the deprecated form 'quant'"
)
