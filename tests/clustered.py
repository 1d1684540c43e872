"""The benchmark's mock n(z) and clustering redshifts, and files like those of yet_another_wizz."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

mock = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/clustering.py"))
)


def inputs(seed=0, *, doubt=1.0, shift=0.0, count=60):
    """single_NZ, realisations, and a measurement of the best n(z), moved by `shift`."""
    rng = np.random.default_rng(seed)
    truth = mock.densities(rng, 1, 0, shift)[:, 0]
    return *mock.summary(rng, count, doubt), mock.measured(rng, truth)


def write_yaw(name, rows, covariance=None, patches=None):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    header = "n(z) estimate\n   (z_low    z_high]         nz     nz_err"
    columns = rows[["z_low", "z_high", "nz", "nz_err"]]
    np.savetxt(path.with_suffix(".dat"), columns, "%.7f", header=header)
    covariance = np.diag(rows.nz_err**2) if covariance is None else covariance
    np.savetxt(path.with_suffix(".cov"), covariance, "%.7e", header="covariance")
    if patches:
        np.savetxt(path.with_suffix(".smp"), np.zeros((len(rows), patches + 2)))
    return path.with_suffix(".dat")
