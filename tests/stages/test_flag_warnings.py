import pickle
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

from stratlearn_z import StratLearnWarning
from stratlearn_z.cli._main import main
from survey import estimate, shallower


def heard(model, catalogue, **options):
    with warnings.catch_warnings(record=True, action="always", category=StratLearnWarning) as all_:
        estimate(model, catalogue, **options)
    return [text for own in all_ if "too shallow" in (text := str(own.message))]


@pytest.mark.parametrize("mode", ["return", "default"])
def test_late_shallow_chunks_get_flag_4_and_one_warning(mode, adaptive_model, target):
    late = np.arange(1000) >= 700
    field = shallower(target[:1000], late, g=2.2, r=1.0, z=2.8)
    told = r"300 rows of the .*, or 30%, are too shallow.* by 2.2 mag in g, 2.8 mag in z, on.*again"
    with pytest.warns(StratLearnWarning, match=told) as record:
        pz = estimate(adaptive_model, field, chunk_size=100, output_mode=mode)
    assert sum("too shallow" in str(own.message) for own in record) == 1
    assert np.all(pz.ancil["flags"][late] & 4)


def test_strays_and_depths_that_the_model_knows_get_none(adaptive_model, target):
    assert not heard(adaptive_model, shallower(target, target.index % 100 == 0, g=3, r=3))
    assert not heard(adaptive_model, shallower(target[:50], np.arange(50) < 10, g=3))
    assert not heard(adaptive_model, shallower(target[:300], g=1.5, r=1.5, i=1.5, z=1.5))


def test_a_small_field_is_not_lost_in_a_large_catalogue(adaptive_model, target):
    (text,) = heard(adaptive_model, shallower(target, target.index < 30, g=3), chunk_size=500)
    assert text.startswith("30 rows")


def test_rows_that_fail_the_cut_do_not_count(adaptive_model, target):
    number = np.arange(400)
    field = shallower(target[:400].assign(number=number), number < 200, i=2.5)
    assert not heard(adaptive_model, field, target_cut="number >= 200")
    (text,) = heard(adaptive_model, field, target_cut="number >= 150")
    assert text.startswith("50 rows")
    assert "or 20%" in text


def test_a_model_with_no_range_says_nothing_of_depth(paper_model, target):
    assert not heard(paper_model, shallower(target[:100], g=3))


def test_the_command_names_depth_and_no_other_cause(adaptive_model, target, tmp_path):
    (tmp_path / "model.pkl").write_bytes(pickle.dumps(adaptive_model))
    shallower(target[:300], g=2.5, r=2.5, i=2.5, z=2.5).to_parquet("field.pq")
    result = CliRunner().invoke(main, ["estimate", "model.pkl", "field.pq", "--out", "out"])
    assert result.exit_code == 0
    assert result.output.count("Warning: ") == result.output.count("or 100%, are too shallow") == 1
