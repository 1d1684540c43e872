import pytest

from stratlearn_z import StratLearnError
from stratlearn_z.catalog import _recognise


@pytest.mark.parametrize(
    ("band", "error", "filters", "redshift"),
    [
        ("mag_{}_lsst", "mag_err_{}_lsst", "ugrizy", "redshift"),
        ("{}_cModelMag", "{}_cModelMagErr", "ugrizy", "z_spec"),
        ("MAG_{}", "MAG_ERR_{}", "GRIZY", "Z"),
        ("MAG_AUTO_{}", "MAGERR_AUTO_{}", "GRIZ", "Z"),
        ("dered_{}", "modelMagErr_{}", "ugriz", "z"),
        ("F:MAG_{}", "F:MAGERR_{}", "UGRIZ", "D:Z"),
        ("{}", "{}err", "ugriz", "Z"),
        ("{}", "err_{}", "ugri", "Z"),
    ],
)
def test_usual_names(band, error, filters, redshift):
    bands, errors = ([name.format(f) for f in filters] for name in (band, error))
    columns = sorted(["RA", "ERR_Z", redshift, *bands, *errors])
    assert _recognise.bands(columns, columns) == bands
    assert _recognise.errors(bands, columns, columns) == errors
    assert _recognise.reference_band(bands) == bands[filters.lower().index("i")]
    assert _recognise.redshift(columns, bands) == redshift


def test_only_what_both_files_hold_is_chosen():
    source, target = ["u", "g", "r", "i", "g_err", "r_err", "i_err"], ["g", "r", "i", "g_err"]
    assert _recognise.bands(source, target) == ["g", "r", "i"]
    assert _recognise.errors(["g", "r", "i"], source, target) == []


def test_the_z_band_is_never_taken_for_the_redshift():
    with pytest.raises(StratLearnError, match="--redshift-col"):
        _recognise.redshift(list("griz"), list("griz"))
    with pytest.raises(StratLearnError, match="--redshift-col"):
        _recognise.redshift(list("ugriz"), list("gri"))
