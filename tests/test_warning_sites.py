from warning_sites import untested


def test_only_the_warning_that_was_not_caught_is_listed(tmp_path):
    (path := tmp_path / "science.py").write_text('warn(\n"first"\n)\nwarn("second")\n')
    assert untested(tmp_path, {(path, 2)}) == ["science.py:4"]
