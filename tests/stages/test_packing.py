from pathlib import Path

import numpy as np
import pytest
import qp
from qp.parameterizations.packed_interp import packing_utils

from rail.evaluation.metrics.crps import MeanCRPS
from stratlearn_z.stages._ensembles import LOG_FLOOR, packed, unpacked_shapes
from survey import estimate


@pytest.mark.parametrize("seed", range(3))
def test_codes_are_those_of_qps_own_packer(seed):
    rng = np.random.default_rng(seed)
    density = 10 ** rng.uniform(-8, rng.uniform(-2, 3, (500, 1)), (500, 301))
    density[:, 0] = 0
    ours = packed(density.astype(np.float32))
    codes, peaks = packing_utils.log_pack_from_rowmax(density, LOG_FLOOR)
    gap = np.abs(ours["ypacked"].astype(int) - codes)
    assert gap.max() <= 1
    assert gap.mean() < 1e-4  # single precision can tip a tie
    np.testing.assert_allclose(ours["ymax"], peaks, rtol=1e-6)
    np.testing.assert_allclose(
        unpacked_shapes(codes, LOG_FLOOR), packing_utils.log_unpack_from_rowmax(codes, 1, LOG_FLOOR)
    )


def test_packed_output_is_small_and_qp_reads_it_rightly(adaptive_model, target):
    exact = estimate(adaptive_model, target, nzbins=301)
    estimate(adaptive_model, target, nzbins=301, qp_representation="packed", output_mode="default")
    assert Path("output.hdf5").stat().st_size < 400 * len(target)
    stored, z = qp.read("output.hdf5"), np.linspace(0, 2, 101)
    cdf = stored[:300].cdf(z)
    assert np.diff(cdf).min() >= 0
    np.testing.assert_allclose(cdf, exact[:300].cdf(z), atol=0.012)
    scores = [MeanCRPS().evaluate(pz, target.redshift) for pz in (stored, exact)]
    assert scores[0] == pytest.approx(scores[1], rel=0.001)
