"""Simulated galaxies with realistic colours, in which an offset is harder to see than in the mock
survey's."""

from functools import cache

import numpy as np

from stratlearn_z.catalog import Markers, Photometry, Schema
from stratlearn_z.cli._demo import dc2_galaxies

BANDS = list("ugrizy")
ERRORS = [f"{band}_err" for band in BANDS]
SCHEMA = Schema(
    bands=BANDS,
    err_bands=ERRORS,
    ref_band="i",
    band_wavelengths=[367.0, 480.0, 622.0, 754.0, 869.0, 971.0],
    zero_point_err=0.01,
)
OFFSETS = np.array([0.03, -0.02, 0.04, 0.0, -0.03, 0.01])


@cache
def _halves():
    names = {f"mag_{b}_lsst": b for b in BANDS} | {f"mag_err_{b}_lsst": f"{b}_err" for b in BANDS}
    table = dc2_galaxies().rename(columns=names).query("i < 24.5").sample(frac=1, random_state=0)
    return table[::2], table[1::2]


def halves(rows=2000, of_source="i > 0", of_target="i > 0"):
    """The photometry of a source and a target that share one calibration."""
    chosen = (
        half.query(cut)[:rows] for half, cut in zip(_halves(), (of_source, of_target), strict=True)
    )
    return [
        Photometry.clean(own[BANDS].to_numpy(float), own[ERRORS].to_numpy(float), Markers())
        for own in chosen
    ]


def assert_same_colours(found, expected, tolerance):
    """A shift common to all bands cannot be measured."""
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=tolerance)
