"""The catalogue's options, from the informer through the stored model to the estimator."""

import numpy as np
import pytest

from catalog.reading import RUBIN_EXTINCTION, as_fluxes, as_rubin, renamed, silence
from rail.core.common_params import SHARED_PARAMS
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import BANDS, ERRORS, QUICK, estimate, inform

THEIRS = [f"flux_{band}" for band in BANDS]
MAGNITUDES = {"bands": [f"mag_{b}" for b in BANDS], "err_bands": [f"mag_err_{b}" for b in BANDS]}


def published(frame, zero_point=30):
    dimmed = as_fluxes(frame, zero_point, 0.1 * RUBIN_EXTINCTION).assign(dust=0.1)
    return renamed(dimmed, "flux_{0}", "sigma_{0}")


@pytest.fixture(scope="module")
def fitted(_detected_pair):
    """A source of clean magnitudes, and a target of dusty fluxes under other names."""
    source, target = _detected_pair
    model = inform(
        source,
        published(target),
        **QUICK,
        id_col="galaxy",
        target_bands=THEIRS,
        target_err_bands=[f"sigma_{band}" for band in BANDS],
        flux_zero_point=30,
        ebv_col="dust",
        band_extinction=[str(value) for value in RUBIN_EXTINCTION],  # as ceci's command line does
    )
    return model, estimate(inform(source, target, **QUICK), target[:40]).ancil["zmean"]


@pytest.mark.parametrize(
    ("later", "options"),
    [
        (published, {}),
        (lambda f: f, {}),
        (lambda f: published(f, 25), {"flux_zero_point": 25}),
        (lambda f: published(f).rename(columns={"dust": "other"}), {"ebv_col": "other"}),
        (lambda f: f.assign(dust=0.1), {"ebv_col": "None"}),
        (
            lambda f: as_rubin(f, 0.2),
            {
                "bands": [f"{b}_gaap1p0Flux" for b in BANDS],
                "err_bands": [f"{b}_gaap1p0FluxErr" for b in BANDS],
                "ebv_col": "ebv",
            },
        ),
        (  # Rubin's pipeline converts and dereddens, and leaves the column in
            lambda f: renamed(f.assign(dust=0.1), "mag_{0}", "mag_err_{0}"),
            MAGNITUDES | {"mag_template": "mag_{band}", "deredden": True},
        ),
    ],
)
def test_the_same_galaxies_get_the_same_answers_however_published(fitted, target, later, options):
    model, expected = fitted
    result = estimate(model, later(target[:40]), **options)
    np.testing.assert_allclose(result.ancil["zmean"], expected, atol=1e-3)


def test_options_that_do_not_apply_are_pointed_out(fitted, target):
    model, bands = fitted[0], {"bands": BANDS, "err_bands": ERRORS}
    with pytest.raises(StratLearnError, match="'other', which the catalogue lacks"):
        estimate(model, target, ebv_col="other")
    with (
        pytest.warns(StratLearnWarning, match="flux_zero_point is not used"),
        pytest.warns(StratLearnWarning, match="id_col 'galaxy' is not in"),
        pytest.warns(StratLearnWarning, match="mag_limits names G"),
        pytest.warns(StratLearnWarning, match="fitted for redshifts 0 to 2"),
        pytest.warns(StratLearnWarning, match="cut off"),
    ):
        estimate(
            model, target[:40], **bands, flux_zero_point=30, mag_limits={"G": 27}, zmin=0.8, zmax=3
        )


def test_the_estimator_audits_a_later_target(fitted, target):
    target = target.assign(galaxy=1)
    with silence():
        estimate(fitted[0], published(target)[:200])
    with pytest.warns(StratLearnWarning, match=r"offset .* flux_r \+0\.[45]"):
        estimate(fitted[0], published(target.assign(r=target.r + 0.5))[:200])


def test_a_catalogue_tag_supplies_the_ids(fitted, target):
    table = target[:3].assign(id=[1, 2, 3], objectId=[4, 5, 6], OBJID=[7, 8, 9])

    def ids(table, **options):
        return estimate(fitted[0], table, **options).ancil["id"].tolist()

    assert ids(table) == [1, 2, 3]
    assert ids(table.drop(columns="id")) == [4, 5, 6]
    assert ids(table, object_id_col="objectId") == [4, 5, 6]
    shared = SHARED_PARAMS.get("object_id_col")
    before = shared.default
    try:
        shared.set_default("OBJID")  # as applying a tag does
        assert ids(table) == [7, 8, 9]
    finally:
        shared.set_default(before)
