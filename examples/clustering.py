"""From a clustered mock, through our bins and pair counts by yet_another_wizz, to a combined n(z).

Needs `pip install yet_another_wizz`. It writes the measurements in the folder `clustering`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import tables_io
import yaw

from rail.stratlearn import StratLearnEstimator, StratLearnInformer, StratLearnSummarizer
from rail.utils.path_utils import find_rail_file
from stratlearn_z.tomography import with_clustering

SIDE = 3.0  # of the square survey, in degrees
HALOES = 30  # in each 0.01 of redshift
N_BINS, N_SOURCE, N_REFERENCE = 3, 300, 6000
folder, rng = Path("clustering"), np.random.default_rng(0)
folder.mkdir(exist_ok=True)

# The mock: RAIL's DC2 galaxies, each within an arcminute or so of a halo at its own redshift.
# The source is small, so the photometric n(z) has room to improve.
files = (f"examples_data/testdata/test_dc2_{part}_9816.hdf5" for part in ("training", "validation"))
galaxies = pd.concat(pd.DataFrame(tables_io.read(find_rail_file(f))["photometry"]) for f in files)
galaxies = galaxies.sample(frac=1, random_state=0, ignore_index=True)
halo = HALOES * (galaxies.redshift // 0.01).astype(int) + rng.integers(HALOES, size=len(galaxies))
centres = rng.uniform(0, SIDE, (halo.max() + 1, 2))
galaxies[["ra", "dec"]] = (centres[halo] + rng.normal(0, 0.01, (len(halo), 2))) % SIDE
source = galaxies[:N_SOURCE].drop(columns=["ra", "dec"])
reference, target = galaxies[N_SOURCE:][:N_REFERENCE], galaxies[N_SOURCE:][N_REFERENCE:]
randoms = pd.DataFrame(rng.uniform(0, SIDE, (60_000, 2)), columns=["ra", "dec"])

# The photometric n(z). keep_cols carries the positions along, in the order of the table of bins.
unlabelled, common = target.drop(columns="redshift"), {"output_mode": "return"}
model = StratLearnInformer.make_stage(name="inform", **common).inform(source, unlabelled)
estimator = StratLearnEstimator.make_stage(model=model, keep_cols=["ra", "dec"], **common)
pz = estimator.estimate(unlabelled)
nz = StratLearnSummarizer.make_stage(model=model, n_bins=N_BINS, **common).summarize(pz)
positions = pd.DataFrame({name: pz.data.ancil[name].ravel() for name in ("ra", "dec")})
index = nz["tomography_bins"].data["tomo_bin_index"]


def catalogue(name: str, frame: pd.DataFrame, **options: str) -> yaw.Catalog:
    """All catalogues share the jackknife's 25 patches."""
    steps = np.radians(SIDE * (np.arange(5) + 0.5) / 5)
    patches = yaw.AngularCoordinates([(ra, dec) for ra in steps for dec in steps])
    options |= {"ra_name": "ra", "dec_name": "dec"}
    return yaw.Catalog.from_dataframe(
        folder / name, frame, patch_centers=patches, overwrite=True, max_workers=1, **options
    )


# The pair counts. This mock's bias is the same at all redshifts. For a real reference sample, also
# give from_corrfuncs its autocorrelation, from yaw.autocorrelate, which divides its bias out.
config = yaw.Configuration.create(
    rmin=0.1, rmax=1.5, unit="arcmin", zmin=0.1, zmax=2.0, num_bins=19, max_workers=1
)
spectra = catalogue("reference", reference, redshift_name="redshift")
uniform = catalogue("randoms", randoms)
for j in range(N_BINS):
    unknown = catalogue("unknown", positions[index == j])
    (counts,) = yaw.crosscorrelate(config, spectra, unknown, unk_rand=uniform, max_workers=1)
    yaw.RedshiftData.from_corrfuncs(counts).to_files(folder / f"nz_{j}")

single_nz, realisations = with_clustering(nz["single_NZ"], nz["output"], folder)
single_nz.write_to(str(folder / "nz.hdf5"))
realisations.write_to(str(folder / "nz_samples.hdf5"))

before, after = nz["single_NZ"].data.ancil, single_nz.ancil
table = {"true": [target.redshift[index == j].mean() for j in range(N_BINS)]}
table |= {"before": before["zmean"], "before_err": before["zmean_err"]}
table |= {"after": after["zmean"], "after_err": after["zmean_err"]}
table |= {name: after[f"clustering_{name}"] for name in ("chi2", "dof", "probability")}
print(pd.DataFrame(table).round(4).to_string())
