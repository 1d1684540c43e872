"""Time and peak memory of the stages as ceci runs them, on DC2 galaxies repeated with new noise."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cases import load, quiet

STAGES = "rail.estimation.algos.stratlearn"
BANDS = list("ugrizy")
ERRORS = [f"{band}_err" for band in BANDS]
COLUMNS = [f"--bands={','.join(BANDS)}", f"--err_bands={','.join(ERRORS)}", "--ref_band=i"]
PARTS = ("estimator", "ranks", "target", "source")
# A child's peak memory starts from its parent's, so a small process stands in between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write(galaxies: pd.DataFrame, rows: int, path: Path) -> Path:
    rng = np.random.default_rng(0)
    galaxies = galaxies.assign(object_id=0).reset_index(drop=True)
    with pq.ParquetWriter(path, pa.Schema.from_pandas(galaxies, preserve_index=False)) as writer:
        for start in range(0, rows, 1_000_000):
            part = galaxies.sample(min(1_000_000, rows - start), replace=True, random_state=rng)
            noise = 0.3 * part[ERRORS].clip(upper=0.5).to_numpy() * rng.normal(size=(len(part), 6))
            part[BANDS] += np.where(part[BANDS] < 99, noise, 0)
            part["object_id"] = start + np.arange(len(part))
            writer.write_table(pa.Table.from_pandas(part, preserve_index=False))
    return path


def timed(title: str, stage: str, options: list[str], ranks: int = 1) -> np.ndarray:
    command = [sys.executable, "-m", "ceci", f"{STAGES}.{stage}", *options]
    if ranks > 1:
        command = [
            str(Path(sys.executable).with_name("mpiexec")),
            "-n",
            str(ranks),
            *command,
            "--mpi",
        ]
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", MEASURE, *command], env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    seconds, megabytes = time.perf_counter() - start, int(peak) / 1024
    print(f"{title}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    return np.array([seconds, megabytes])


def ratio(first: np.ndarray, second: np.ndarray) -> None:
    print("  ratio: {:.2f} in time, {:.2f} in memory".format(*(first / second)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--source-rows", nargs=2, type=int, default=(10_000, 100_000))
    args = parser.parse_args()
    with quiet():
        case = load("dc2-bright")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = f"--model={folder / 'model.pkl'}"

        def inform(source_rows: int, target_rows: int) -> np.ndarray:
            source = write(case.source, source_rows, folder / "source.pq")
            target = write(case.target, target_rows, folder / "target.pq")
            options = [f"--input={source}", f"--target={target}", model, *COLUMNS]
            title = f"Informer, source {source_rows:,}, target {target_rows:,}"
            return timed(title, "StratLearnInformer", options)

        def estimate(rows: int, ranks: int = 1) -> np.ndarray:
            catalogue = write(case.target, rows, folder / "catalogue.pq")
            options = [model, f"--input={catalogue}", f"--output={folder / 'pz.hdf5'}"]
            return timed(
                f"Estimator, {rows:,} rows, {ranks} ranks", "StratLearnEstimator", options, ranks
            )

        if {"estimator", "ranks"} & set(args.parts):
            inform(len(case.source), len(case.target))
            large = estimate(2_000_000)
        if "estimator" in args.parts:
            ratio(large, estimate(200_000))
        if "ranks" in args.parts:
            ratio(large, estimate(2_000_000, ranks=2))
        if "target" in args.parts:
            ratio(*(inform(len(case.source), rows) for rows in (10_000_000, 1_000_000)))
        if "source" in args.parts:
            ratio(*(inform(rows, 100_000) for rows in reversed(args.source_rows)))


if __name__ == "__main__":
    main()
