"""The commands and their options. Each imports its work only when run, so --help is instant."""

import os
import signal
import sys
from pathlib import Path
from typing import Any

import click

from stratlearn_z._errors import StratLearnError
from stratlearn_z.cli._wording import with_flags

_INPUT = click.Path(exists=True, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)
_SCENARIOS = ("none", "weak", "mild", "strong")
_METHODS = ("paper", "adaptive", "gpz")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (StratLearnError, OSError) as error:
            raise click.ClickException(with_flags(str(error))) from error
        except KeyboardInterrupt as interrupt:
            from stratlearn_z.base import Abandoned

            if isinstance(interrupt, Abandoned):
                # The folder is tidy by now. Python would wait for JAX to finish compiling.
                sys.stdout.flush()
                click.echo("\nAborted!", err=True)
                os._exit(128 + signal.SIGINT)
            raise


class _Names(click.ParamType):
    name = "a,b,c"

    def __init__(self, choices: tuple[str, ...] = ()) -> None:
        self._choices = choices

    def convert(self, value: Any, param: Any, ctx: Any) -> list[str]:
        names = [name.strip() for name in value.split(",") if name.strip()]
        if not self._choices:
            return [] if names == ["none"] else names
        if not names or set(names) - set(self._choices):
            self.fail(f"choose among {','.join(self._choices)}.", param, ctx)
        return [choice for choice in self._choices if choice in names]


class _Numbers(click.ParamType):
    name = "1,2,3"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        return [click.FLOAT.convert(number, param, ctx) for number in value.split(",")]


def _catalogue_options(command: Any) -> Any:
    options = [
        click.option("--out", type=_FOLDER, required=True, help="Folder for the results."),
        click.option("--bands", type=_Names(), help="Magnitudes or fluxes, from blue to red."),
        click.option("--err-bands", type=_Names(), help="Their error columns, or 'none'."),
        click.option("--flux-zero-point", type=float, help="The bands are fluxes: 31.4 for nJy."),
        click.option("--ebv-col", help="Column of E(B-V) to deredden by, or 'none'."),
        click.option("--band-extinction", type=_Numbers(), help="Each band's A / E(B-V)."),
        click.option("--id-col", help="Column of ids. Without one, rows are numbered from 0."),
        click.option("--target-cut", help="The target's rows to believe; the rest get flag 16."),
        click.option("--nondetect", type=float, help="Marker for 'too faint' (usually 99)."),
        click.option("--nonobserved", type=float, help="Marker for 'no data' (usually -99)."),
        click.option("--group", help="HDF5 group or FITS extension, if several hold the bands."),
        click.option(
            "--qp-representation",
            type=click.Choice(["interp", "packed", "points"]),
            default="interp",
            show_default=True,
            help="How pz.hdf5 stores the densities; packed takes a third of the space, and points, "
            "for estimate alone, leaves them out.",
        ),
        click.option("--keep-cols", type=_Names(), help="Columns to copy beside the estimates."),
        click.option("--use-teacher", is_flag=True, help="Use the full fit, not its fast student."),
        click.option("--force", is_flag=True, help="Replace the results already in the folder."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pz-rail-stratlearn")
def main() -> None:
    """Photometric redshifts from an unrepresentative spectroscopic sample (StratLearn-z)."""


@main.command()
@click.argument("source", type=_INPUT)
@click.argument("target", type=_INPUT)
@_catalogue_options
@click.option("--target-bands", type=_Names(), help="The target's names for the bands.")
@click.option("--target-err-bands", type=_Names(), help="Its names for the errors, or 'none'.")
@click.option("--ref-band", help="Best the band that chose the source (default: i, or r).")
@click.option("--redshift-col", help="Column of true redshifts.")
@click.option("--redshift-err-col", help="Column of the source's redshift errors.")
@click.option("--many-band-col", help="Column of redshifts for galaxies without a spectrum.")
@click.option("--source-cut", help="The source's rows to keep, such as 'ZWARN == 0'.")
@click.option(
    "--weight-col", help="Column of the source's weights. For shear, see --phot-weightcol."
)
@click.option("--field-col", help="Column of the source's fields (default: from ra and dec).")
@click.option("--band-wavelengths", type=_Numbers(), help="The bands' wavelengths in nm.")
@click.option("--zmax", type=float, help="End of the redshift grid (default: past the source).")
@click.option(
    "--recipe",
    type=click.Choice(["adaptive", "paper"]),
    default="adaptive",
    show_default=True,
    help="How densities are estimated: this package's way, or the paper's.",
)
@click.option(
    "--redshifted-copies/--no-redshifted-copies",
    default=True,
    help="Reach redshifts that the source lacks by moving its galaxies there (default: yes).",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Random seed.")
@click.option("--compare", type=_Names(("gpz", "fzb", "knn")), help="Peers to score: gpz,fzb,knn.")
@click.option(
    "--tomography",
    type=click.IntRange(1),
    metavar="N",
    help="Also make N bins of equal weight, and their n(z).",
)
@click.option("--bin-edges", type=_Numbers(), help="Or make bins with these edges in redshift.")
@click.option(
    "--bin-by",
    type=click.Choice(["zmean", "zmode", "probability"]),
    help="What puts a galaxy in its bin (default: zmean); probability takes its likeliest bin.",
)
@click.option("--phot-weightcol", help="Column of the target's weights in n(z), such as shear's.")
@click.option("--sacc", is_flag=True, help="Also write the bins' n(z) and its errors as SACC.")
def run(**options: Any) -> None:
    """Fit on SOURCE, estimate TARGET, and write a report.

    SOURCE has true redshifts, and magnitudes or fluxes; TARGET has the same bands. A SOURCE of
    ids and redshifts alone takes its bands from TARGET. Each is a parquet, HDF5, FITS, VOTable or
    text file, or a folder of parquet files. The usual surveys' column names are recognised. True
    redshifts in TARGET are used only to score the result.
    """
    from stratlearn_z.cli._request import Request
    from stratlearn_z.cli._run import run

    if options["qp_representation"] == "points":
        raise click.UsageError("The report needs densities. Choose --qp-representation packed.")
    run(Request(**options))


@main.command()
@click.argument("model", type=_INPUT)
@click.argument("catalog", type=_INPUT)
@_catalogue_options
@click.option("--hats", is_flag=True, help="Write a HATS catalogue from one, on Dask. It resumes.")
@click.option("--densities", is_flag=True, help="With --hats: add the packed densities.")
@click.option("--workers", type=click.IntRange(1), help="With --hats: processes (default: cores).")
@click.option("--scheduler", metavar="ADDRESS", help="With --hats: use this running Dask cluster.")
def estimate(hats: bool, **options: Any) -> None:
    """Apply a stored MODEL to CATALOG.

    Columns and markers default to the model's. MODEL is a pickle: open only one that you trust.
    For bins and n(z), give the output to StratLearnSummarizer.
    """
    from stratlearn_z.cli._estimate import estimate
    from stratlearn_z.cli._hats import estimate_hats

    of_hats = {name: options.pop(name) for name in ("densities", "workers", "scheduler")}
    if of_hats["workers"] and of_hats["scheduler"]:
        raise click.UsageError("A --scheduler has its own workers. Leave --workers out.")
    if hats:
        estimate_hats(**options, **of_hats)
    elif given := [name for name, value in of_hats.items() if value]:
        raise click.UsageError(f"--{given[0]} is for a HATS catalogue. Add --hats.")
    else:
        estimate(**options)


@main.command()
@click.option(
    "--out",
    type=_FOLDER,
    default="stratlearn-demo",
    show_default=True,
    help="Folder for the results. An earlier demo there is replaced.",
)
def demo(out: Path) -> None:
    """Shift, fit and score the DC2 galaxies that come with RAIL."""
    from stratlearn_z.cli._demo import demo

    demo(out)


@main.command()
@click.option(
    "--out",
    type=_FOLDER,
    default="stratlearn-reproduction",
    show_default=True,
    help="Folder for the trials, tables and figures.",
)
@click.option(
    "--realisations",
    type=click.IntRange(1),
    default=15,
    show_default=True,
    help="Random splits of the catalogue, for each scenario.",
)
@click.option(
    "--scenarios",
    type=_Names(_SCENARIOS),
    default=",".join(_SCENARIOS),
    show_default=True,
    help="Strengths of the covariate shift.",
)
@click.option(
    "--methods",
    type=_Names(_METHODS),
    default=",".join(_METHODS),
    show_default=True,
    help="The recipes and the peer to fit.",
)
@click.option("--gpz-in-strata", is_flag=True, help="Add GPz fitted within each stratum.")
@click.option(
    "--scale",
    type=click.FloatRange(0.01, 1),
    default=1.0,
    show_default=True,
    help="Share of the paper's sample sizes, for a quick look.",
)
def reproduce(gpz_in_strata: bool, methods: list[str], **options: Any) -> None:
    """Rerun the paper's experiment, beside its published tables.

    Needs the extra `paper`. After an interruption, the same command carries on where it stopped.
    """
    from stratlearn_z.cli._reproduce import reproduce

    reproduce(methods=methods + ["gpz-strata"] * gpz_in_strata, **options)
