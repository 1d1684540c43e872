"""What deep fields gain, beside SOMPZ, and what they cost in time and memory."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import deep_peer
import numpy as np
import pandas as pd
import qp
from cases import Case, load, quiet
from scale import timed, write

from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z.base import Floats, Ints
from stratlearn_z.comparison import as_markdown

EDGES = np.array([0, 0.45, 0.7, 0.95, 1.25, 3.0])
PARTS = ("accuracy", "sompz", "memory")


def bin_error(nz: qp.Ensemble, index: Ints, truth: Floats) -> float:
    """The mean over the bins of |error of the mean| / (1 + z)."""
    nodes, density = np.ravel(nz.metadata["xvals"]), nz.objdata["yvals"]
    true = np.array([truth[index == j].mean() for j in range(len(density))])
    return float(np.mean(np.abs(density @ nodes / density.sum(axis=1) - true) / (1 + true)))


def variants(case: Case, whole: Case) -> dict[str, Case]:
    """`whole` has the same galaxies, each with its redshift."""
    wide = {name: value for name, value in case.options.items() if not name.startswith("deep_")}
    deep, rng = case.options["deep_bands"], np.random.default_rng(0)
    noise = case.source.assign(**{band: rng.normal(24, 1, len(case.source)) for band in deep})
    noise[case.options["deep_err_bands"]] = 0.1
    return {
        "Spectra alone": replace(case, source=case.source.dropna(), options=wide),
        "With the deep field": case,
        "Its deep bands are noise": replace(case, source=noise),
        "Every deep galaxy has a spectrum": replace(case, source=whole.source, options=wide),
    }


def ours(case: Case) -> dict[str, float]:
    start = time.process_time()
    model = case.inform()
    seconds, pz = time.process_time() - start, case.estimate(model)
    stage = StratLearnSummarizer.make_stage(
        model=model, bin_edges=EDGES.tolist(), bin_by="probability", output_mode="return"
    )
    outputs, scores = stage.summarize(pz), case.scorecard(pz).summary()
    nz, index = outputs["single_NZ"].data, outputs["tomography_bins"].data["tomo_bin_index"]
    return {
        "Mean CRPS": scores["crps_mean"],
        "PIT KS": scores["pit_ks"],
        "Error of the means": bin_error(nz, index, case.truth),
        "Quoted": np.mean(nz.ancil["zmean_err"] / (1 + nz.ancil["zmean"])),
        "Fit, s": seconds,
    }


def memory(case: Case, rows: int) -> str:
    """The deep field's galaxies are repeated with new noise, and its spectra are not."""
    with tempfile.TemporaryDirectory() as folder:
        others = case.source[case.source["redshift"].isna()]
        source = pd.read_parquet(write(others, rows, Path(folder, "others.pq")))
        pd.concat([case.source.dropna(), source.drop(columns="object_id")]).to_parquet(
            f"{folder}/source.pq", index=False
        )
        case.target.to_parquet(f"{folder}/target.pq")
        lists = {name: own for name, own in case.options.items() if isinstance(own, list)}
        options = [f"--{name}={','.join(map(str, own))}" for name, own in lists.items()]
        options += [f"--input={folder}/source.pq", f"--target={folder}/target.pq", "--ref_band=i"]
        seconds, megabytes = timed("StratLearnInformer", [*options, f"--model={folder}/model.pkl"])
    return f"A deep field of {rows:,} rows: {seconds:.0f} s, {megabytes:.0f} MB"


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options.add_argument("--splits", type=int, default=1, help="to average over")
    options.add_argument("--sides", type=int, nargs="+", default=(16,), help="of SOMPZ's maps")
    args, rows = options.parse_args(), []
    with quiet():
        for seed in range(args.splits):
            case = load("dc2-deep", seed)
            if "accuracy" in args.parts:
                own = variants(case, load("dc2", seed))
                rows += [{"Method": name, **ours(one)} for name, one in own.items()]
            for side in args.sides if "sompz" in args.parts else ():
                error = bin_error(*deep_peer.run(case, EDGES, side), case.truth)
                rows.append({"Method": f"SOMPZ, {side} by {side}", "Error of the means": error})
        if rows:
            table = pd.DataFrame(rows).groupby("Method", sort=False).mean()
            cells = table.map(lambda value: "" if np.isnan(value) else f"{value:.3g}")
            print(as_markdown([["Method", *table], *cells.reset_index().to_numpy().tolist()]))
        if "memory" in args.parts:
            print(memory(load("dc2-deep"), 1_000_000))


if __name__ == "__main__":
    main()
