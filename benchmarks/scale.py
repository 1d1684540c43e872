"""Time and peak memory of the stages as ceci runs them, on DC2 galaxies repeated with new noise."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cases import Case, load, quiet
from speed import TIMED_CASE, microseconds

from stratlearn_z.comparison._scorecard import as_markdown

STAGES = "rail.estimation.algos.stratlearn"
BANDS = list("ugrizy")
ERRORS = [f"{band}_err" for band in BANDS]
COLUMNS = [f"--bands={','.join(BANDS)}", f"--err_bands={','.join(ERRORS)}", "--ref_band=i"]
PARTS = ("estimator", "target", "source")
JOBS = {"One thread": (1, 1), "Two threads": (2, 1), "Two ranks": (1, 2)}  # threads and ranks
FEW_ROWS, MEMORY_ROWS = 1000, 200_000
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


def timed(
    stage: str, options: list[str], threads: int = 1, ranks: int = 1, module: str = STAGES
) -> tuple[float, float]:
    """A job's seconds, and the peak megabytes of its largest process."""
    command = [sys.executable, "-m", "ceci", f"{module}.{stage}", *options]
    if ranks > 1:
        mpiexec = str(Path(sys.executable).with_name("mpiexec"))
        command = [mpiexec, "-n", str(ranks), *command, "--mpi"]
    start = time.perf_counter()
    peak = subprocess.check_output(
        [sys.executable, "-c", MEASURE, *command],
        env=os.environ | {"OMP_NUM_THREADS": str(threads)},
    )
    return time.perf_counter() - start, int(peak) / 1024


def estimator_table(case: Case, rows: int, folder: Path) -> str:
    """From parquet to packed HDF5. Start-up is the time of the same job on FEW_ROWS."""
    model = case.inform()
    (folder / "model.pkl").write_bytes(pickle.dumps(model))
    in_memory = microseconds(case, model, min(rows, MEMORY_ROWS))
    print(f"In memory, on one thread: {in_memory:.1f} µs a galaxy.\n", flush=True)
    catalogues = [write(case.target, count, folder / f"{count}.pq") for count in (FEW_ROWS, rows)]
    output = folder / "pz.hdf5"
    options = [f"--model={folder}/model.pkl", f"--output={output}", "--qp_representation=packed"]
    table = [["Job", "Time, s", "Start-up, s", "µs a galaxy", "Over in memory", "Speed-up", "MB"]]
    serial = None
    for title, cores in JOBS.items():
        (start_up, _), (seconds, megabytes) = (
            timed("StratLearnEstimator", [*options, f"--input={path}"], *cores)
            for path in catalogues
        )
        output.unlink()  # else the next start-up would include deleting it
        each = 1e6 * (seconds - start_up) / (rows - FEW_ROWS)
        serial = serial or each
        figures = (seconds, start_up, each, each / in_memory, serial / each)
        table.append([title, *(f"{figure:.2f}" for figure in figures), f"{megabytes:.0f}"])
    return as_markdown(table)


def inform(case: Case, source_rows: int, target_rows: int, folder: Path) -> None:
    source = write(case.source, source_rows, folder / "source.pq")
    target = write(case.target, target_rows, folder / "target.pq")
    options = [f"--input={source}", f"--target={target}", f"--model={folder}/model.pkl", *COLUMNS]
    seconds, megabytes = timed("StratLearnInformer", options)
    title = f"Informer, source {source_rows:,}, target {target_rows:,}"
    print(f"{title}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rows", type=int, default=2_000_000, help="to estimate")
    parser.add_argument("--source-rows", nargs="+", type=int, default=(10_000, 100_000))
    args = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with quiet(), tempfile.TemporaryDirectory() as name:
        case, folder = load(TIMED_CASE), Path(name)
        if "estimator" in args.parts:
            print(estimator_table(case, args.rows, folder), flush=True)
        for rows in (1_000_000, 10_000_000) if "target" in args.parts else ():
            inform(case, len(case.source), rows, folder)
        for rows in args.source_rows if "source" in args.parts else ():
            inform(case, rows, 100_000, folder)


if __name__ == "__main__":
    main()
