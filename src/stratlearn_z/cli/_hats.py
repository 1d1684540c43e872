"""`stratlearn-z estimate --hats`: from one HATS catalogue to another."""

from pathlib import Path
from typing import Any

import click

from stratlearn_z.cli._console import console, echoed_log
from stratlearn_z.cli._estimate import ANSWER, recognised_bands
from stratlearn_z.hats._estimate import require_extra
from stratlearn_z.stages import load_model
from stratlearn_z.tables import open_table


def estimate_hats(
    *,
    model: Path,
    catalog: Path,
    out: Path,
    force: bool,
    scheduler: str | None,
    workers: int | None,
    qp_representation: str = "interp",
    **options: Any,
) -> None:
    require_extra()
    from stratlearn_z.hats._writing import open_hats, write_estimates

    with console(), echoed_log():
        opened = open_hats(catalog)
        options["densities"] |= qp_representation == "packed"
        options |= recognised_bands(open_table(opened), load_model(model).schema, options)
        write_estimates(
            opened, model, out, options, scheduler=scheduler, workers=workers, force=force
        )
    click.echo(f"Wrote the HATS catalogue {out}, which lsdb.open_catalog opens. {ANSWER}")
