"""The commands that bring their own simulated galaxies: `demo`, and `reproduce` for the paper."""

import json
from itertools import product
from pathlib import Path

import click
import pandas as pd

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.utils.path_utils import find_rail_file
from stratlearn_z._errors import StratLearnError
from stratlearn_z.cli._console import console
from stratlearn_z.cli._request import Request
from stratlearn_z.cli._run import run
from stratlearn_z.comparison import INSTALL_HINT, PEERS, buzzard, find_peers, run_trial
from stratlearn_z.report._reproduction import Results, figures, tables
from stratlearn_z.tables import open_table

SOURCE, TARGET = "demo_source.parquet", "demo_target.parquet"


def dc2_galaxies() -> pd.DataFrame:
    """The 30,674 galaxies of RAIL's test data, from the LSST DESC DC2 simulation."""
    name = "examples_data/testdata/test_dc2_{}_9816.hdf5"
    files = [find_rail_file(name.format(part)) for part in ("training", "validation")]
    return pd.concat([open_table(file).to_frame() for file in files], ignore_index=True)


def demo(out: Path) -> None:
    if any(out.glob("[!.]*")) and not (out / SOURCE).exists():
        raise StratLearnError(f"{out} holds files that no demo wrote. Choose another --out.")
    galaxies = dc2_galaxies()
    with console():
        degrader = BetaRBandDegrader.make_stage(alpha=6, beta=5, seed=0, output_mode="return")
        split = degrader(galaxies)
    source, target = split["output"].data, split["target"].data
    click.echo(
        f"Split {len(galaxies):,} DC2 galaxies into a bright source of {len(source):,} (mean "
        f"redshift {source.redshift.mean():.2f}) and a target of {len(target):,} "
        f"({target.redshift.mean():.2f})."
    )
    source.to_parquet(out / SOURCE)
    target.to_parquet(out / TARGET)
    compare = ["gpz"] if PEERS["gpz"].installed else []
    run(Request(out / SOURCE, out / TARGET, out, compare=compare, force=True))
    if not compare:
        click.echo(f"To see GPz beside it, {INSTALL_HINT}.")


def reproduce(
    out: Path, realisations: int, scenarios: list[str], methods: list[str], scale: float
) -> None:
    """Run the trials that are not yet on disk, then tabulate and draw."""
    galaxies = buzzard()
    if any(method.startswith("gpz") for method in methods):
        find_peers(["gpz"])
    folder = out / ("trials" if scale == 1 else f"trials-at-scale-{scale:g}")
    folder.mkdir(parents=True, exist_ok=True)
    results: Results = {scenario: {method: [] for method in methods} for scenario in scenarios}
    tasks = list(product(range(realisations), scenarios, methods))
    for number, (seed, scenario, method) in enumerate(tasks, start=1):
        path = folder / f"{scenario}-{method}-{seed}.json"
        state = "already done" if path.exists() else "running"
        click.echo(f"[{number}/{len(tasks)}] realisation {seed + 1}, {scenario}, {method}: {state}")
        if not path.exists():
            with console(quiet=True):
                trial = run_trial(galaxies, scenario, seed, method, scale)
            # Named only once whole, so that an interruption leaves nothing to mistake for a result.
            path.with_suffix(".part").write_text(json.dumps(trial))
            path.with_suffix(".part").replace(path)
        results[scenario][method].append(json.loads(path.read_text()))

    text = tables(results)
    if scale != 1:
        text = f"The samples are {scale:g} of the paper's size, so expect worse scores.\n\n{text}"
    (out / "tables.md").write_text(text, encoding="utf-8")
    for name, figure in figures(results):
        figure.savefig(out / f"{name}.png", dpi=110)
    click.echo(f"\n{text}\nThe tables and figures are in {out}.")
