import re

import numpy as np
import pytest

from catalog.reading import assert_same_photometry, chosen, cleaned, read, remembered, renamed
from stratlearn_z import StratLearnError, StratLearnWarning
from stratlearn_z.catalog._names import usual_wavelengths
from survey import photometry


def table(*columns):
    return {name: np.arange(3) for name in columns}


def spelled(pattern, filters):
    return [pattern.format(letter) for letter in filters]


@pytest.mark.parametrize(
    ("band", "error", "filters", "redshift"),
    [
        ("mag_{}_lsst", "mag_err_{}_lsst", "ugrizy", "redshift"),
        ("mag_{}_lsst", "mag_{}_lsst_err", "ugrizy", "redshift"),
        ("lsst_obs_{}", "lsst_obs_{}_err", "ugrizy", "redshift"),
        ("{}_cModelMag", "{}_cModelMagErr", "ugrizy", "z_spec"),
        ("{}_gaap1p0Flux", "{}_gaap1p0FluxErr", "griz", "z_spec"),
        ("mag_{}_cmodel_obj_dered", "magerr_{}_cmodel_obj", "ugrizy", "redshift"),
        ("MAG_{}", "MAG_ERR_{}", "GRIZY", "Z"),
        ("MAG_AUTO_{}", "MAGERR_AUTO_{}", "GRIZ", "Z"),
        ("BDF_MAG_{}_CORRECTED", "BDF_MAG_ERR_{}", "GRIZ", "Z"),
        ("FLUX_{}", "FLUX_IVAR_{}", [*"GRIZ", "W1", "W2"], "Z"),
        ("{}_cmodel_mag", "{}_cmodel_magerr", "grizy", "specz_redshift"),
        ("{}_cmodel_mag", "{}_cmodel_magsigma", "grizy", "specz_redshift"),
        ("MAG_GAAP_{}", "MAGERR_GAAP_{}", [*"ugriZYJH", "Ks"], "z_spec"),
        ("flux_{}_2fwhm_aper", "fluxerr_{}_2fwhm_aper", ["vis", *"yjh"], "z_spec"),
        ("mag_{}", "mag_err_{}", ["F062", "F106", "F129", "F158", "F184"], "redshift"),
        ("{}MeanPSFMag", "{}MeanPSFMagErr", "grizy", "zspec"),
        ("dered_{}", "modelMagErr_{}", "ugriz", "z"),
        ("{}mag", "e_{}mag", "ugriz", "zsp"),
        ("mag {}", "mag err {}", "griz", "z spec"),
        ("F:MAG_{}", "F:MAGERR_{}", "UGRIZ", "D:Z"),
        ("{}", "{}err", "ugriz", "Z"),
        ("{}", "e{}", "ugrizy", "redshift"),
        ("{}mag", "d{}mag", "ugriz", "zspec"),
        ("{}", "err_{}", "ugri", "Z"),
    ],
)
def test_usual_names(band, error, filters, redshift):
    bands, errors = spelled(band, filters), spelled(error, filters)
    others = ["RA", "b", "ERR_Z", *spelled("abs_mag_{}", "ugrizy"), *spelled("{}_flag", "ugriz")]
    columns = table(*sorted([*others, redshift, *bands, *errors]))
    schema = chosen(columns, columns)
    assert (schema.bands, schema.err_bands, schema.redshift_col) == (bands, errors, redshift)
    assert schema.wavelengths == sorted(schema.wavelengths)
    if "i" in "".join(f.lower() for f in filters if len(f) == 1):
        assert schema.ref_band == band.format("i" if "i" in filters else "I")


def test_another_instrument_adds_its_own_passbands():
    bands = spelled("mag_{}_lsst", "ugrizy") + spelled("mag_{}_roman", "YJH")
    errors = spelled("{}_err", bands)
    columns = table("redshift", *spelled("mag_{}_sdss", "gri"), *bands[::-1], *errors)
    schema = chosen(columns, columns)
    assert (schema.bands, schema.err_bands) == (bands, errors)
    assert schema.wavelengths[-4:] == [971, 1060, 1290, 1580]


def test_an_infrared_band_that_no_galaxy_has_is_passed_over(source):
    columns = source.assign(J=source.z, J_err=0.1, K=-99.0, K_err=np.nan)
    assert chosen(columns, columns).bands == [*"griz", "J"]


@pytest.mark.parametrize(
    ("unit", "filters"),
    [
        (1, "218W 225W 275W 280N 300X 336W 343N 390M 390W 435W 438W 467M 475X 555W 547M 850LP"),
        (1, "150LP 300W 380W 450W 469N 502N 606W 621M 763M 775W 814W 845M 953N 1042M"),
        (10, "098M 105W 110W 125W 127M 140W 160W 164N 222M"),  # Hubble's infrared
        (10, "070W 090W 140M 150W2 182M 200W 210M 212N 250M 277W 300M 322W2 323N 335M 356W"),
        (10, "360M 380M 405N 410M 430M 444W 460M 466N 470N 480M"),
        (10, "560W 770W 1000W 1065C 1130W 1280W 1500W 1800W 2100W 2550W"),
        (10, "062 087 106 129 146 158 184 213"),
    ],
)
def test_numbered_filters_are_in_their_instruments_units(unit, filters):
    expected = [unit * int(re.match(r"\d+", name)[0]) for name in filters.split()]
    for pattern in ("f{}", "MAG_F{}", "F{}_flux"):
        assert usual_wavelengths(spelled(pattern, filters.split())) == expected


def test_wavelengths_that_the_number_alone_does_not_give():
    names = ["wfc3_f410m", "nircam_f410m", "mag_f350lp", "roman_obs_H158"]
    assert usual_wavelengths(names) == [410, 4100, 587, 1580]
    assert usual_wavelengths(["MAG[0]", "MAG[1]"]) is None
    assert usual_wavelengths(["mag_b_1", "mag_b_2"]) is None


def test_bands_may_all_lie_in_the_mid_infrared():
    columns = table("z_spec", *spelled("mag_f{}w", [560, 770, 1000]))
    assert chosen(columns, columns).as_target().wavelengths == [5600, 7700, 10_000]


def test_only_what_both_files_hold_is_chosen():
    source = table("u", "g", "r", "i", "g_err", "r_err", "i_err", "redshift")
    schema = chosen(source, table("g", "r", "i", "g_err"))
    assert (schema.bands, schema.err_bands) == (["g", "r", "i"], [])


@pytest.mark.parametrize("given", [{}, {"bands": spelled("mag_{}_dp1", "griz")}])
def test_the_target_may_have_other_names(source, target, given):
    tables = (
        renamed(source, "mag_{0}_dp1", "mag_err_{0}_dp1"),
        renamed(target, "{0}mag", "e_{0}mag"),
    )
    schema = chosen(*tables, **given)
    assert_same_photometry(read(*tables, schema).target, photometry(target))
    for later, frame in zip(tables, (source, target), strict=True):
        assert_same_photometry(cleaned(later, remembered(*tables, schema)), photometry(frame))


def test_two_surveys_filters_are_not_taken_for_each_other():
    source, target = (table("redshift", *spelled(f"mag_{{}}_{s}", "gri")) for s in ("sdss", "lsst"))
    with pytest.raises(StratLearnError, match="--target-bands"):
        chosen(source, target)


@pytest.mark.parametrize("given", [{}, {"bands": list("gri")}])
def test_the_z_band_is_never_taken_for_the_redshift(given):
    with pytest.raises(StratLearnError, match="--redshift-col"):
        chosen(table(*"ugriz"), table(*"griz"), **given)


def test_the_spectroscopic_redshift_is_preferred_aloud(source, target):
    with pytest.warns(StratLearnWarning, match="z_spec or redshift could each be"):
        assert chosen(source.assign(z_spec=0.5), target).redshift_col == "z_spec"


def test_ids_that_repeat_are_passed_over_or_pointed_out(source, target):
    target = target.rename(columns={"object_id": "id"}).assign(objid=target.index % 100)
    assert chosen(source, target).id_col == "id"
    assert chosen(source, target.assign(TARGETID=target.id)).id_col == "TARGETID"
    with pytest.warns(StratLearnWarning, match="ids in objid .* repeat"):
        assert chosen(source, target.drop(columns="id")).id_col == "objid"


@pytest.mark.parametrize("bands", [[], list("gri")])
def test_swapped_files_are_pointed_out(bands):
    objects, spectra = table("id", *"gri"), table("id", "z_spec", *bands)
    with pytest.raises(StratLearnError, match=r"swapped.*only .* has z_spec"):
        chosen(objects, spectra)
    with pytest.raises(StratLearnError, match=r"^No usual name for true redshifts"):
        chosen(objects, objects)
