"""Time and peak memory of n(z) with 100 realisations, beside those of its estimate."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

from cases import load, quiet
from scale import FEW_ROWS, MEASURE, STAGES, timed, write
from speed import TIMED_CASE

from stratlearn_z.comparison._scorecard import as_markdown

SUMMARIES = {
    "n(z)": [],
    "n(z), weighted, by probability": ["--phot_weightcol=weight", "--bin_by=probability"],
}
MANY_BINS = """
from rail.stratlearn import StratLearnSummarizer
from stratlearn_z.tomography import to_sacc

stage = StratLearnSummarizer.make_stage(model="model.pkl", input="pz.hdf5", n_bins=100)
stage.run()
stage.finalize()
to_sacc(stage.get_data("single_NZ"), stage.get_data("output")).save_fits("nz.fits")
"""


def many_bins(folder: Path) -> str:
    """Of the estimates that are in the folder, with the default 1,000 realisations."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-W", "ignore", "-c", MANY_BINS]
    megabytes = int(subprocess.check_output(command, cwd=folder)) / 1024
    size = (folder / "nz.fits").stat().st_size / 1e6
    return f"100 bins with SACC: {megabytes:.0f} MB of memory, and a file of {size:.0f} MB"


def cost(stage: str, options: list[str], module: str) -> tuple[float, float]:
    """The processor's seconds, which other work on the machine hardly changes, and megabytes."""
    before = os.times()
    megabytes = timed(stage, options, module=module)[1]
    after = os.times()
    user, system = (after[i] - before[i] for i in (2, 3))  # the children's
    return user + system, megabytes


def jobs(catalogue: Path) -> dict[str, tuple[float, float]]:
    """Each job's seconds and peak megabytes, on one thread, with packed densities."""
    folder = catalogue.parent
    model, pz = f"--model={folder}/model.pkl", f"{folder}/pz.hdf5"
    options = [f"--input={catalogue}", f"--output={pz}", "--qp_representation=packed"]
    options += [model, "--keep_cols=weight"]
    results = {"Estimate": cost("StratLearnEstimator", options, STAGES)}
    outputs = [f"--{tag}={folder}/{tag}.hdf5" for tag in ("output", "single_NZ", "tomography_bins")]
    for title, own in SUMMARIES.items():
        options = [model, f"--input={pz}", *outputs, "--n_samples=100", *own]
        results[title] = cost("StratLearnSummarizer", options, f"{STAGES}_nz")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", type=int, default=(1_000_000, 3_000_000))
    table = [["Rows", "Job", "CPU, s", "Less start-up, s", "Over the estimate", "MB"]]
    sizes = parser.parse_args().rows
    with quiet(), tempfile.TemporaryDirectory() as name:
        case, catalogue = load(TIMED_CASE), Path(name, "target.pq")
        Path(name, "model.pkl").write_bytes(pickle.dumps(case.inform()))
        # Like a shear weight, it falls with the noise.
        target = case.target.eval("weight = 1 / (1 + (i_err / i_err.median()) ** 2)")
        write(target, FEW_ROWS, catalogue)
        # The estimator's serves for all, so that the summarizer's fixed work counts against it.
        start_up = min(jobs(catalogue)["Estimate"][0] for _ in range(2))
        for rows in sizes:
            results = jobs(write(target, rows, catalogue))
            for title, (seconds, megabytes) in results.items():
                ratio = (seconds - start_up) / (results["Estimate"][0] - start_up)
                figures = (f"{figure:.1f}" for figure in (seconds, seconds - start_up, ratio))
                table.append([f"{rows:,}", title, *figures, f"{megabytes:.0f}"])
        print(as_markdown(table), many_bins(Path(name)), sep="\n\n")


if __name__ == "__main__":
    main()
