"""`stratlearn-z reproduce`: run the trials that are not yet on disk, then tabulate and draw."""

import json
from itertools import product
from pathlib import Path

import click

from stratlearn_z.cli._console import console
from stratlearn_z.comparison import buzzard, find_peers, run_trial
from stratlearn_z.report._reproduction import Results, figures, tables


def reproduce(
    out: Path, realisations: int, scenarios: list[str], methods: list[str], scale: float
) -> None:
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
