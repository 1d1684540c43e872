"""Whole tables, with the columns that surveys publish beside their bands."""

import logging

import numpy as np
import pandas as pd
import pytest

from catalog.reading import assert_same_photometry, chosen, cleaned, read, remembered, silence
from stratlearn_z import StratLearnError
from stratlearn_z.catalog import parsed
from survey import photometry

ROWS = 60
RNG = np.random.default_rng(0)
WEBB = "f090w f150w f200w f277w f356w f410m f430m f444w"


def table(*families, **others):
    """A family is its filters, the names of its values, and perhaps of their errors."""
    columns = {}
    for filters, *patterns in families:
        for pattern in patterns:
            scale = (22, 1) if "mag" in pattern.lower() or pattern.startswith("dered") else (2, 2)
            columns |= {pattern.format(f): RNG.normal(*scale, ROWS) for f in filters.split()}
    return pd.DataFrame(dict(sorted((columns | others).items()))).assign(z_spec=0.5)


def rubin(*kinds):
    return [("u g r i z y", f"{{}}_{kind}", f"{{}}_{kind}Err") for kind in kinds]


def sdss(*kinds):
    return [("u g r i z", f"{kind}_{{}}", f"{kind}Err_{{}}") for kind in kinds]


# The first family is the one to choose.
SURVEYS = {
    "rubin": rubin(
        *["gaap1p0Flux", "gaap1p0Mag", "gaap0p7Flux", "gaap3p0Flux", "gaapPsfFlux", "cModelMag"],
        *["psfMag", "cModelFlux", "free_cModelFlux", "kronFlux", "ap12Flux", "ra", "centroid_x"],
    ),
    "rubin without gaap": rubin("cModelFlux", "cModelMag", "psfMag", "ap12Flux", "free_cModelFlux"),
    "sdss": sdss("modelMag", "cModelMag", "petroMag", "psfMag", "fiberMag", "petroRad", "deVMag"),
    "sdss dereddened": [("u g r i z", "dered_{}", "modelMagErr_{}"), *sdss("modelMag", "psfMag")],
    "des": [
        ("G R I Z", "SOF_CM_MAG_CORRECTED_{}", "SOF_CM_MAG_ERR_{}"),
        ("G R I Z", "SOF_CM_MAG_{}", "SOF_CM_FLUX_{}", "SOF_CM_FLUX_ERR_{}", "A_SED_SFD98_{}"),
        ("G R I Z Y", "MAG_AUTO_{}", "MAGERR_AUTO_{}", "WAVG_MAG_PSF_{}", "WAVG_MAGERR_PSF_{}"),
    ],
    "kids": [
        ("u g r i1 i2 Z Y J H Ks", "MAG_GAAP_{}", "MAGERR_GAAP_{}"),
        ("u g r i1 i2 Z Y J H Ks", "FLUX_GAAP_{}", "FLUXERR_GAAP_{}", "MAG_LIM_{}"),
        ("u g r i1 i2 Z Y J H Ks", "MAG_GAAP_1p0_{}", "MAGERR_GAAP_1p0_{}", "EXTINCTION_{}"),
    ],
    "legacy": [
        ("G R Z W1 W2", "FLUX_{}", "FLUX_IVAR_{}"),
        ("G R Z", "FIBERFLUX_{}", "FRACFLUX_{}", "MW_TRANSMISSION_{}", "NOBS_{}", "MAG_{}"),
    ],
    "euclid": [
        ("vis y j h", "flux_{}_2fwhm_aper", "fluxerr_{}_2fwhm_aper"),
        ("vis y j h", "flux_{}_1fwhm_aper", "fluxerr_{}_1fwhm_aper"),
        ("vis y j h", "flux_{}_sersic", "fluxerr_{}_sersic"),
    ],
    "pan-starrs": [
        ("g r i z y", "{}MeanKronMag", "{}MeanKronMagErr"),
        ("g r i z y", "{}MeanPSFMag", "{}MeanPSFMagErr", "{}MeanApMag", "{}MeanApMagErr"),
    ],
    "vizier": [("u g r i z", "{}mag", "e_{}mag"), ("u g r i z", "f_{}mag", "q_{}mag")],
    "cosmos": [
        (
            "CFHT_u SC_IB427 HSC_g SC_IA484 HSC_r HSC_i HSC_z UVISTA_Y UVISTA_Ks IRAC_CH1",
            "{}_MAG",
            "{}_MAGERR",
        ),
        ("CFHT_u HSC_g HSC_r HSC_i HSC_z UVISTA_Y UVISTA_Ks IRAC_CH1", "{}_FLUX", "{}_FLUXERR"),
    ],
    "cosmos 2015": [("u B V r ip zp zpp Y Ks", "{}_MAG_AUTO", "{}_MAGERR_AUTO")],
    "candels": [("CTIO_U ACS_F606W WFC3_F160W ISAAC_KS IRAC_CH1", "{}_FLUX", "{}_FLUXERR")],
    "vipers": [("u g r i z", "{}_T07", "err{}_T07")],
    "s-plus": [("u J0378 J0430 g J0515 r J0660 i z", "mag_auto_{}", "e_mag_auto_{}")],
    "3d-hst": [("U F435W F606W F160W Ks IRAC1", "f_{}", "e_{}"), ("U F435W F606W", "w_{}")],
    "jades": [(WEBB.upper(), "{}_CIRC2", "{}_CIRC2_e"), (WEBB.upper(), "{}_FLAG")],
    "unknown filters": [
        ("aa bb cc dd", "mag_{}", "magerr_{}"),
        ("auto iso", "mag_{}", "magerr_{}"),
    ],
}


@pytest.mark.parametrize("survey", SURVEYS)
def test_the_family_with_the_best_colours_is_chosen(survey):
    filters, band, error = SURVEYS[survey][0]
    pixels = {name: RNG.uniform(0, 4000, ROWS) for name in ("x", "y", "xErr", "yErr", "b")}
    both = table(*SURVEYS[survey], **pixels)
    schema = chosen(both, both)
    assert schema.bands == [band.format(name) for name in filters.split()]
    assert schema.err_bands == [error.format(name) for name in filters.split()]
    assert (schema.wavelengths is None) == (survey == "unknown filters")


def test_the_choice_is_printed_and_a_zero_point_asks_for_fluxes(caplog):
    both = table(("g r i", "flux_{}", "flux_err_{}"), ("g r i", "mag_auto_{}", "magerr_auto_{}"))
    with caplog.at_level(logging.INFO, "stratlearn_z"):
        assert chosen(both, both).bands[0] == "mag_auto_g"
    assert "over flux_g. Name other bands with --bands" in caplog.text
    assert chosen(both, both, flux_zero_point=25).bands[0] == "flux_g"


@pytest.mark.parametrize("strays", ["x y", "x y x_err y_err", "z z_err", "b v"])
def test_a_lone_letter_is_no_band_among_webbs(strays):
    both = table((WEBB, "{}", "{}_err"), (strays, "{}"))
    schema = chosen(both, both, flux_zero_point=23.9)
    assert schema.err_bands == [f"{band}_err" for band in WEBB.split()]


def test_a_letter_among_magnitudes_must_hold_them(source):
    assert chosen(*[source.assign(y=source.index * 7.5)] * 2).bands == list("griz")
    assert chosen(*[source.assign(y=source.z)] * 2).bands == list("grizy")
    assert chosen(*[source.assign(zp=source.redshift, zp_err=0.1)] * 2).bands == list("griz")
    bare = source[[*"griz", "redshift"]].assign(K=source.z, b=source.z)
    assert chosen(bare, bare).bands == list("grizK")


def test_an_error_that_two_families_could_own_goes_to_neither():
    both = table(("g r i", "mag_{}", "flux_{}", "err_{}"))
    assert chosen(both, both).err_bands == []


@pytest.mark.parametrize("blank", [np.nan, -99.0, 0.0])
def test_empty_columns_give_way_to_filled_ones(blank):
    ground = [f"{band}_ext_{camera}" for camera in ("decam", "lsst", "hsc") for band in "griz"]
    filled = ["g_ext_hsc", "r_ext_decam", "i_ext_lsst", "z_ext_hsc"]
    source = table((" ".join([*ground, "y"]), "flux_{}_2fwhm_aper", "fluxerr_{}_2fwhm_aper"))
    target = source.copy()
    for name in set(ground) - set(filled):
        lacking = target if name == "g_ext_decam" else source
        lacking.loc[3 if name == "r_ext_hsc" else 0 :, f"flux_{name}_2fwhm_aper"] = blank
    assert chosen(source, target).bands == [f"flux_{n}_2fwhm_aper" for n in [*filled, "y"]]


def test_a_table_without_rows_is_called_empty(source):
    source[:0].to_csv("none.csv", index=False)
    with pytest.raises(StratLearnError, match="it is empty"):
        read("none.csv", source, chosen("none.csv", source))


def test_a_band_that_starts_further_down_is_kept(source):
    long = pd.concat([source] * 4, ignore_index=True)
    long.loc[:1100, "g"] = np.nan
    assert chosen(long, long).bands == list("griz")


@pytest.mark.parametrize("band", ["modelMag_g", "g"])
def test_a_bad_value_does_not_change_the_choice(source, band):
    both = (source if band == "g" else table(*sdss("modelMag", "psfMag"))).astype({band: str})
    both.loc[3, band] = "faint"
    with pytest.raises(StratLearnError, match="'faint' in row 4"):
        cleaned(both, chosen(both, both))


DEREDDENED = "dered dereddened corrected corr extcorr ext_corrected dust_corr lsst_corrected"
REDDENED = (
    "uncorrected uncorr nodered no_dered not_dereddened undereddened noextcorr non_corrected "
    "aper_corr apercorr aperture_corrected psf_corrected kcorr k_corrected zp_corr"
)


@pytest.mark.parametrize("ending", f"{DEREDDENED} {REDDENED}".split())
def test_which_names_say_dereddened(ending):
    assert parsed(f"mag_g_{ending}").is_dereddened == (ending in DEREDDENED.split())


def test_a_lists_z_is_a_redshift_and_its_targets_a_band(source, target):
    everything = pd.concat([target, source], ignore_index=True).drop(columns="redshift")
    spectra = pd.DataFrame({"object_id": source.object_id, "z": source.redshift, "z_err": 0.001})
    schema = chosen(spectra, everything, redshift_err_col="z_err", source_cut="z < 1")
    near = source[source.redshift < 1]
    with silence():
        sets = read(spectra, everything, schema)
        later = cleaned(target, remembered(spectra, everything, schema))
    assert_same_photometry(sets.source, photometry(near))
    assert_same_photometry(later, photometry(target))
    np.testing.assert_allclose(sets.redshift, near.redshift, rtol=1e-6)
    assert (sets.redshift_err == 0.001).all()
    assert sets.wavelengths.tolist() == [480, 622, 754, 869]
