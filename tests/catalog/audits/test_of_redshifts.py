import numpy as np
import pandas as pd
import pytest

from catalog.reading import read, silence
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, galaxies


def observed_again(frame):
    noise = np.random.default_rng(0).normal(0, 0.01, (len(frame), len(BANDS)))
    return frame.assign(**(frame[BANDS] + noise))


@pytest.mark.parametrize("decimals", [2, 6])
@pytest.mark.parametrize("value", [0.0, 1.0, 5.0])
def test_a_placeholder_is_left_out_and_counted(source, value, decimals):
    source["redshift"] = source.redshift.round(decimals).replace(value, 0.5)
    source.loc[:119, "redshift"] = value
    with pytest.warns(StratLearnWarning, match=f"^120 of .* exactly {value:g}, which must"):
        sets = read(source)
    assert sets.ids.tolist() == source.object_id[120:].tolist()
    assert len(sets.audit.findings) == 1


def test_one_whole_number_far_beyond_the_rest_is_a_placeholder(source):
    source.loc[:1, "redshift"] = 9.0, 5.21
    with pytest.warns(StratLearnWarning, match="^1 of .* exactly 9, which must"):
        assert read(source).ids.tolist() == source.object_id[1:].tolist()


def test_a_spike_that_may_be_a_cluster_is_only_pointed_out(source):
    source.loc[:49, "redshift"] = 0.3081
    with pytest.warns(StratLearnWarning, match='source_cut="redshift != 0.3081"'):
        assert len(read(source).ids) == len(source)


@pytest.mark.parametrize("step", [0.1, 0.02, 0.001, 0.15])
def test_redshifts_on_a_grid_are_no_placeholders(step):
    source = galaxies(3000)
    with silence():
        read(source.assign(redshift=(source.redshift / step).round() * step))


def test_velocities_are_refused_or_counted(source):
    with pytest.raises(StratLearnError, match="velocities in km/s"):
        read(source.assign(redshift=source.redshift * 299_792))
    source.loc[:39, "redshift"] *= 299_792
    with pytest.warns(StratLearnWarning, match="40 of the first .* velocities"):
        assert len(read(source).ids) == len(source) - 40


@pytest.mark.parametrize(
    ("column", "good", "bad", "rule"),
    [
        ("ZWARN", 0, 4, "== 0"),
        ("zWarning", 0, 16, "== 0"),
        ("ZQUALITY", 4, 2, ">= 3"),
        ("z_flag", 3.5, 1.5, ">= 3"),
        ("confidence", 0.9, 0.5, ">= 0.9"),
        ("z_conf", 95, 50, ">= 90"),
    ],
)
def test_an_unused_grade_suggests_a_cut_that_works(source, column, good, bad, rule):
    source[column] = np.where(source.index < 60, bad, good)
    with pytest.warns(StratLearnWarning, match=f'{column} marks 60 .*"{column} {rule}"'):
        read(source)
    with silence():
        assert len(read(source, source_cut=f"{column} {rule}").ids) == len(source) - 60
        read(source[60:])


def test_q_is_a_grade_unless_it_is_an_axis_ratio(source):
    with pytest.warns(StratLearnWarning, match='Q marks 60 .*"Q >= 3"'):
        read(source.assign(Q=np.where(source.index < 60, 2, 4)))
    with silence():
        read(source.assign(q=np.linspace(0.2, 1, len(source))))


def test_the_z_bands_flag_is_no_grade(source):
    with silence():
        read(source.assign(z_flag=source.index % 5, i_flag=0))


def test_a_photometric_redshift_beside_a_spectroscopic_one(source):
    with silence():
        read(source.assign(z_spec=source.redshift + 1e-3))
    with pytest.warns(StratLearnWarning, match="set redshift_col=z_spec"):
        read(source.assign(z_spec=source.redshift, redshift=source.redshift + 0.05))


@pytest.mark.parametrize("known_by", ["magnitudes", "id", "position"])
def test_repeats_are_one_galaxy(source, known_by):
    source = source.assign(RA=source.index / 100, DEC=-30.0)
    again = source[:100] if known_by == "magnitudes" else observed_again(source[:100])
    table = pd.concat([source, again.assign(DEC=-30.00003)], ignore_index=True)
    if known_by != "id":
        table["object_id"] = table.index
    if known_by != "position":
        table = table.drop(columns="RA")
    with pytest.warns(StratLearnWarning, match=f"only {len(source)} galaxies"):
        galaxy = read(table).galaxy
    assert galaxy[:100].tolist() == galaxy[-100:].tolist()
    assert len(set(galaxy)) == len(source)


def test_strangers_with_one_id_or_position_are_not_one_galaxy(source):
    with silence():
        assert read(source.assign(object_id=source.index % 100, ra=0.0, dec=0.0)).galaxy is None


@pytest.mark.parametrize("known_by", ["magnitudes", "id"])
def test_source_galaxies_in_a_scored_target_are_counted(source, target, known_by):
    shared = observed_again(source[:80]) if known_by == "id" else source[:80].assign(object_id=0)
    both = pd.concat([target, shared])
    with pytest.warns(StratLearnWarning, match="^80 of .* also in the source"):
        read(source, both)
    with silence():
        read(source, both.drop(columns="redshift"))


def test_row_numbers_and_rounded_magnitudes_prove_no_overlap():
    tables = [galaxies(3000, seed).sort_values("redshift") for seed in (0, 1)]
    for table in tables:
        table["object_id"], table[BANDS] = np.arange(3000), table[BANDS].round(1)
    with silence():
        read(*tables)


def test_shared_galaxies_are_all_found_among_many_bands():
    # From eight terms on, NumPy's sum depends on how the array lies in memory.
    bands, rng = [f"band{number}" for number in range(12)], np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(23, 1, (300, 12)), columns=bands)
    frame["redshift"] = rng.random(300)
    with pytest.warns(StratLearnWarning, match="^100 of .* also in the source"):
        read(frame[:200], frame[100:], bands=bands, err_bands=[], ref_band="band0")
