"""`examples/txpipe` in TXPipe itself, on DC2's galaxies. `make test-txpipe` runs it."""

import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest

from stratlearn_z.cli._demo import dc2_galaxies
from stratlearn_z.tomography import to_sacc

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not find_spec("txpipe"), reason="needs TXPipe")]
SHEAR = 0.01  # by which metadetect shears each image, both ways


def write(path, groups):
    with h5py.File(path, "w") as file:
        for name, frame in groups.items():
            for column in frame:
                file[f"{name}/{column}"] = frame[column].to_numpy()
            file[name].attrs["bands"] = [*"griz"]
        if "shear" in file:
            file["shear"].attrs["catalog_type"] = "metadetect"


def write_catalogues():
    """Returns the wide field with its true redshifts."""
    rng, frame = np.random.default_rng(0), dc2_galaxies().sample(14_000, random_state=0)
    frame = frame.rename(columns=lambda name: name.removesuffix("_lsst"))
    frame = frame[["redshift", *frame.filter(regex="^mag_(err_)?[griz]$")]].reset_index(drop=True)
    frame["id"], frame[["ra", "dec"]] = frame.index, rng.uniform(0, 2, (len(frame), 2))
    spectra, wide = frame[:4000], frame[4000:].copy()
    # TXPipe's own classifier reads the spectra's magnitudes under the bare names of the bands.
    bare = {band: spectra[f"mag_{band}"].clip(upper=30) for band in "griz"}
    write("spectra.hdf5", {"photometry": spectra.assign(**bare)})
    write("photometry.hdf5", {"photometry": wide.drop(columns="redshift")})

    # Mostly bright galaxies count, and a few count negatively, as with a noisy response.
    wide["weight"] = 1 / (1 + 10 ** (wide.mag_i - 23.5)) * rng.normal(1, 0.5, len(wide))
    shapes = wide.drop(columns="redshift").assign(T=1.0, psf_T_mean=0.5, flags=0)
    shapes["s2n"], shapes[["g1", "g2"]] = 1 / wide.mag_err_i, rng.normal(0, 0.2, (len(wide), 2))
    variants = {"shear/ns": shapes}
    for axis in "12":
        for letter, step in (("p", SHEAR), ("m", -SHEAR)):
            variants[f"shear/{axis}{letter}"] = shapes.eval(f"g{axis} = g{axis} + {step}")
    write("shear.hdf5", variants)
    return wide


def test_the_example_gives_each_bin_its_weighted_nz_and_all_their_covariance(monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "examples/txpipe", ".", dirs_exist_ok=True)
    wide = write_catalogues()
    checkout = Path(find_spec("txpipe").origin).parents[1]
    monkeypatch.setenv("PYTHONPATH", str(checkout), prepend=os.pathsep)
    done = subprocess.run(["ceci", "pipeline.yml"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr

    for sample, bins, weight, count in (
        ("shear", "shear_tomography_catalog", wide.weight.to_numpy(), 4),
        ("lens", "lens_tomography_catalog_unweighted", np.ones(len(wide)), 2),
    ):
        data = to_sacc(*(f"outputs/{sample}_photoz_{n}.hdf5" for n in ("stack", "realizations")))
        with h5py.File(f"outputs/{bins}.hdf5") as file:
            index = file["tomography/bin"][:]
        with h5py.File(f"outputs/{sample}_photoz_stack.hdf5") as file:
            assert file["qp/ancil/weighted"][:].all()
            quoted = file["qp/ancil/zmean_err"][:count].ravel()
        root = data.tracer_uncertainties["shift"].linear_transformation
        np.testing.assert_allclose(np.linalg.norm(root, axis=1), quoted, rtol=0.2)
        assert len(data.tracers) == count
        for label, tracer in enumerate(data.tracers.values()):
            own = index == label
            truth = np.average(wide.redshift[own], weights=weight[own])
            assert abs(np.average(tracer.z, weights=tracer.nz) - truth) < 3.5 * quoted[label] < 0.1
            assert tracer.metadata["sum_weights"] == pytest.approx(weight[own].sum(), rel=1e-5)
