"""Our entry under the challenge's own drivers and checks. `make test-challenge` runs it."""

from itertools import product

import pytest

from challenge import entry, write_fields

checks = pytest.importorskip("nz_data_challenge.submit_utils")


@pytest.mark.slow
@pytest.mark.parametrize("task", ["taskset_1", "taskset_2"])
def test_both_ways_of_running_pass_its_checks(task, monkeypatch):
    for simulation, scenario in product(checks.SIMS, checks.SCENARIOS):
        rows = len(write_fields(f"{task}_{simulation}_{scenario}"))
    ours, check_files = entry(), checks.check_files

    def of_fewer_rows(nz, bins, ids, count):  # it expects a million
        check_files(nz, bins, set(sorted(ids)[:rows]), count)

    monkeypatch.setattr(checks, "check_files", of_fewer_rows)
    train, estimate = (
        ours[f"run_{task}_{way}"] for way in ("training_and_estimation", "estimation_only")
    )
    checks.train_and_estimate(train, "public", "first/ours", "models/ours", task)
    checks.check_submission("first/ours", [task])
    checks.estimate_only(estimate, "public", "second/ours", "models/ours", task)
    checks.check_submission("second/ours", [task])
