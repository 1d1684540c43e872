"""`stratlearn-z demo`: the whole job, on the simulated DC2 galaxies inside pz-rail-base."""

from pathlib import Path

import click
import pandas as pd

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.utils.path_utils import find_rail_file
from stratlearn_z._errors import StratLearnError
from stratlearn_z.cli._console import console
from stratlearn_z.cli._request import Request
from stratlearn_z.cli._run import run
from stratlearn_z.comparison import INSTALL_HINT, PEERS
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
