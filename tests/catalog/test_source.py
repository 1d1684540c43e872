import numpy as np
import pandas as pd
import pytest

from catalog.reading import assert_same_photometry, chosen, read, renamed, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import photometry


def test_labels_stay_with_their_galaxies_through_a_cut_and_a_sample(source):
    row = np.arange(len(source))
    source = source.assign(sigma=row / 1e4, trust=row % 3, good=row % 2)
    options = {"redshift_err_col": "sigma", "weight_col": "trust", "source_cut": "good == 1"}
    with (
        pytest.warns(StratLearnWarning, match="random sample"),
        pytest.warns(StratLearnWarning, match=r"Left out (\d+) of the 150 .* \1 whose trust is 0"),
    ):
        sets = read(source, max_source=150, **options)
    expected = source.set_index("object_id").loc[sets.ids]
    assert (expected.good == 1).all()
    assert 0 not in sets.weight
    np.testing.assert_array_equal(sets.weight, expected.trust)
    np.testing.assert_array_equal(sets.redshift_err, expected.sigma)
    np.testing.assert_allclose(sets.redshift, expected.redshift, rtol=1e-6)
    assert_same_photometry(sets.source, photometry(expected))


def test_a_sample_is_drawn_among_the_galaxies_with_redshifts(source):
    source.loc[100:, "redshift"] = np.nan
    assert len(read(source, max_source=100).redshift) == 100


def test_ids_are_the_sources_own_or_its_row_numbers(source):
    source.loc[0, "redshift"] = -1
    named = source.assign(object_id=[f"é{row}" for row in source.index])
    assert read(named).ids[0] == "é1".encode()
    assert read(source.rename(columns={"object_id": "TARGETID"})).ids[0] == source.object_id[1]
    assert read(source.drop(columns="object_id")).ids[:2].tolist() == [1, 2]
    gapped = source.assign(object_id=source.object_id.astype("Int64").mask(source.index == 5))
    with pytest.warns(StratLearnWarning, match="row numbers"):
        assert read(gapped).ids[0] == 1


@pytest.mark.parametrize("option", ["redshift_err_col", "weight_col"])
@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        (3, -1.0, "3 are negative.*source_cut"),
        (4, np.nan, "4 are NaN.*source_cut"),
        (5, 99.0, "5 are markers.*source_cut"),
        (6, np.inf, "6 are markers.*source_cut"),
        (None, 0.0, "are zero"),
    ],
)
def test_bad_values_are_counted_and_the_remedy_works(source, option, rows, value, message):
    source["extra"] = 0.5
    source.loc[source.index[:rows], "extra"] = value
    with pytest.raises(StratLearnError, match=f"{option} 'extra'.*{message}") as refusal:
        read(source, **{option: "extra"})
    if rows:
        cut = str(refusal.value).split('"')[1]
        assert len(read(source, source_cut=cut, **{option: "extra"}).ids) == len(source) - rows


def test_a_galaxy_without_a_redshift_needs_no_error(source, target):
    source = source.assign(sigma=0.01)
    source.loc[0, ["redshift", "sigma"]] = np.nan
    assert len(read(source, target, redshift_err_col="sigma").redshift_err) == len(source) - 1


def test_many_band_redshifts_fill_in_and_have_errors(source):
    spectrum = source.index % 2 == 0
    table = source.assign(redshift=source.redshift.where(spectrum), many=source.redshift + 0.1)
    sets = read(table, many_band_col="many")
    np.testing.assert_allclose(sets.redshift, source.redshift + 0.1 * ~spectrum, rtol=1e-6)
    np.testing.assert_allclose(sets.redshift_err, 0.02 * (1.1 + source.redshift) * ~spectrum)


def test_wavelengths_are_given_or_usual_or_unknown(source):
    assert read(source).wavelengths.tolist() == [480, 622, 754, 869]
    assert read(source, band_wavelengths=[400, 500, 600, 700]).wavelengths[-1] == 700
    odd = source.rename(columns={"g": "blue"})
    assert read(odd, bands=["blue", "r", "i", "z"]).wavelengths is None


def test_a_cut_that_leaves_too_few_is_named(source):
    with pytest.raises(StratLearnError, match="source_cut='redshift > 5' keeps 0"):
        read(source, source_cut="redshift > 5")


@pytest.fixture
def everything(source, target):
    return pd.concat([target, source], ignore_index=True).drop(columns="redshift")


@pytest.mark.parametrize("kind", [int, str, float])
def test_a_list_of_redshifts_takes_its_photometry_from_the_target(source, everything, kind):
    source = source[::-1].assign(object_id=source.object_id - 2**60)
    everything["object_id"] -= 2**60
    labels = pd.DataFrame({"objectId": source.object_id.astype(kind), "z": source.redshift})
    everything = renamed(everything, "mag_{0}", "mag_err_{0}")
    with silence():
        sets = read(labels, everything, chosen(labels, everything))
    assert_same_photometry(sets.source, photometry(source))
    np.testing.assert_allclose(sets.redshift, source.redshift, rtol=1e-6)


@pytest.mark.parametrize(
    "option", ["redshift_col", "redshift_err_col", "many_band_col", "weight_col", "source_cut"]
)
def test_a_slip_in_a_list_of_redshifts_is_answered_with_its_own_names(source, everything, option):
    labels = source[["object_id", "redshift"]].assign(Q=4)
    with pytest.raises(StratLearnError, match=f"'Q'.*named in {option}") as caught:
        read(labels, everything, **{option: "z_error"})
    assert "'z_err'" not in str(caught.value)


def test_a_list_of_redshifts_can_be_cut_on_the_targets_photometry(source, everything):
    sets = read(source[["object_id", "redshift"]], everything, source_cut="i < 23")
    assert len(sets.ids) == np.sum(source.i < 23) < len(source)


def test_what_cannot_be_joined_is_counted_or_refused(source, everything):
    labels = source[["object_id", "redshift"]]
    with pytest.warns(StratLearnWarning, match="Left out 7 of .* not in the target"):
        assert len(read(labels, everything[:-7]).ids) == len(source) - 7
    with pytest.raises(StratLearnError, match="No object_id of the source"):
        read(labels, everything[:50])
    with pytest.raises(StratLearnError, match=r"2 of the source's ids.*several rows"):
        read(labels, pd.concat([everything, everything[-2:]]))
    with pytest.raises(StratLearnError, match="shares no column of ids"):
        read(labels.rename(columns={"object_id": "id"}), everything)
