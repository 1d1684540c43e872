"""The commands and their options. Each imports its work only when run, so --help is instant."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from stratlearn_z._options import MAG_LIMITS, OF_RUN, OUTPUT, READING, Option, given
from stratlearn_z.cli._console import Command, with_flags

_INPUT = click.Path(exists=True, path_type=Path)
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)

_out = click.option("--out", type=_FOLDER, required=True, help="Folder for the results.")
_force = click.option("--force", is_flag=True, help="Replace the results already in the folder.")


class Names(click.ParamType):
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


def _numbers(text: str) -> list[float]:
    return [click.FLOAT(number) for number in text.split(",")]


def _one_or_more(text: str) -> float | list[float]:
    return _numbers(text) if "," in text else float(click.FLOAT(text))


def _by_name(text: str) -> dict[str, float]:
    pairs = [pair.rpartition("=")[::2] for pair in text.split(",")]
    found = {name.strip(): click.FLOAT(number) for name, number in pairs}
    if "" in found or len(found) < len(pairs):
        raise click.BadParameter("name each band once, as in mag_g=27.4,mag_r=27.5.")
    return found


_SETTINGS: dict[Any, dict[str, Any]] = {
    bool: {"is_flag": True},
    int: {"type": click.IntRange(0), "metavar": "N"},
    list[str]: {"type": Names()},
    list[float]: {"type": _numbers, "metavar": "1,2,3"},
    float | list[float]: {"type": _one_or_more, "metavar": "1[,2,3]"},
    dict[str, float]: {"type": _by_name, "metavar": "A=1,B=2"},
}


def flags(*options: Option, from_model: bool = False) -> Callable[[Any], Any]:
    """A decorator. A flag that is not given is None, so that the command can tell."""

    def decorate(command: Any) -> Any:
        for option in reversed(options):
            spellings = [option.flag]
            if option.default is True:
                spellings = [f"{option.flag}/--no-{option.flag[2:]}"]
            elif from_model and option.name == "hdf5_groupname":
                spellings.append("--target-group")
            kind = click.Choice(option.choices) if option.choices else option.kind
            text = with_flags(_help(option, from_model))
            settings = _SETTINGS.get(kind, {"type": kind})
            flag = click.option(*spellings, option.name, default=None, help=f"{text}.", **settings)
            command = flag(command)
        return command

    return decorate


def _help(option: Option, from_model: bool) -> str:
    """Its meaning and its default, unless that is the model's."""
    bare, default = option.meaning.split(" (default: ")[0], option.default
    if from_model or option.meaning != bare or default in (None, "", []) or default is False:
        return bare if from_model else option.meaning
    return f"{option.meaning} (default: {'yes' if default is True else default})"


def _some_of(flag: str, choices: str, text: str) -> Any:
    return click.option(flag, type=Names(tuple(choices.split(","))), default=choices, help=text)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="pz-rail-stratlearn")
def main() -> None:
    """Photometric redshifts from an unrepresentative spectroscopic sample (StratLearn-z)."""


main.command_class = Command


@main.command()
@click.argument("source", type=_INPUT)
@click.argument("target", type=_INPUT)
@_out
@_force
@click.option("--model", type=_FILE, help="Skip the fit, and use this model.pkl of an earlier run.")
@flags(*OF_RUN)
@click.option("--no-deep-bands", is_flag=True, help="Ignore the bands that only the source has.")
@click.option("--sacc", is_flag=True, help="Also write the bins' n(z) and its errors as SACC.")
@click.option("--compare", type=Names(("gpz", "fzb", "knn")), help="Also run any of gpz,fzb,knn.")
def run(no_deep_bands: bool, **values: Any) -> None:
    """Fit on SOURCE, estimate TARGET, and write a report.

    SOURCE is the training set, with redshifts and magnitudes or fluxes. TARGET is the catalogue to
    estimate, with the same bands; any true redshifts in it serve only to score the result. A SOURCE
    that only lists redshifts, with ids or positions, takes its bands from TARGET. Each is a
    parquet, HDF5, FITS, VOTable or text file, or a folder of parquet files. The usual surveys'
    column names are recognised.
    """
    from stratlearn_z.cli._request import Request
    from stratlearn_z.cli._run import run

    options = given({option.name: values.pop(option.name) for option in OF_RUN})
    if options.get("qp_representation") == "points":
        raise click.UsageError("The report needs densities. Choose --qp-representation packed.")
    if no_deep_bands and options.setdefault("deep_bands", []):
        raise click.UsageError("Give --deep-bands or --no-deep-bands, not both.")
    run(Request(options=options, **values))


@main.command()
@click.argument("model", type=_INPUT)
@click.argument("catalog", type=_INPUT)
@_out
@_force
@flags(*READING, MAG_LIMITS, from_model=True)
@flags(*OUTPUT)
@click.option("--hats", is_flag=True, help="Write a HATS catalogue from one, on Dask. It resumes.")
@click.option("--densities", is_flag=True, help="With --hats: also store each photo-z PDF.")
@click.option("--workers", type=click.IntRange(1), help="With --hats: processes (default: cores).")
@click.option("--scheduler", metavar="ADDRESS", help="With --hats: use this running Dask cluster.")
def estimate(
    model: Path, catalog: Path, out: Path, force: bool, hats: bool, **options: Any
) -> None:
    """Apply a stored MODEL to CATALOG.

    CATALOG is read as the model's target was, unless a flag says otherwise. For bins and n(z),
    use run with --model, or give the output to StratLearnSummarizer.
    """
    from stratlearn_z.cli._estimate import estimate, estimate_hats

    of_hats = {name: options.pop(name) for name in ("densities", "workers", "scheduler")}
    if of_hats["workers"] and of_hats["scheduler"]:
        raise click.UsageError("A --scheduler has its own workers. Leave --workers out.")
    if hats:
        options["densities"] = of_hats.pop("densities")
        estimate_hats(model, catalog, out, given(options), force=force, **of_hats)
    elif misplaced := [name for name, value in of_hats.items() if value]:
        raise click.UsageError(f"--{misplaced[0]} is for a HATS catalogue. Add --hats.")
    else:
        estimate(model, catalog, out, given(options), force)


@main.command()
@click.argument("results", type=_INPUT)
@click.argument("measurements", type=_INPUT, nargs=-1, required=True)
@_out
@_force
@click.option("--bias-err", type=float, help="Scatter of the log galaxy bias (default: 0.15).")
@click.option("--seed", type=click.IntRange(0), default=0, help="Random seed.")
@click.option("--sacc", is_flag=True, help="Also write SACC, even if RESULTS has none.")
def combine(**options: Any) -> None:
    """Test the n(z) in RESULTS against clustering redshifts, and combine them.

    RESULTS is the folder of a run with bins. MEASUREMENTS is a table with bin (from 0), z_low,
    z_high, nz and nz_err; or the files of yet_another_wizz, such as nz_0.dat, or their folder.
    """
    from stratlearn_z.cli._tomography import combine

    combine(**options)


@main.command()
@click.option("--out", type=_FOLDER, default="stratlearn-demo", help="Folder for the results.")
def demo(out: Path) -> None:
    """Train on bright DC2 galaxies from RAIL, and score the rest. An earlier demo is replaced."""
    from stratlearn_z.cli._demo import demo

    demo(out)


@main.command()
@click.option("--out", type=_FOLDER, default="stratlearn-reproduction", help="Folder for results.")
@click.option("--realisations", type=click.IntRange(1), default=15, help="Splits of each scenario.")
@_some_of("--scenarios", "none,weak,mild,strong", "Strengths of the covariate shift.")
@_some_of("--methods", "paper,adaptive,gpz", "What to fit: our two recipes, and GPz.")
@click.option("--gpz-in-strata", is_flag=True, help="Add GPz fitted within each stratum.")
@click.option(
    "--scale", type=click.FloatRange(0.01, 1), default=1.0, help="Share of the paper's samples."
)
def reproduce(gpz_in_strata: bool, methods: list[str], **options: Any) -> None:
    """Rerun the paper's experiment, beside its published tables.

    Needs the extra `paper`. After an interruption, the same command carries on where it stopped.
    """
    from stratlearn_z.cli._demo import reproduce

    reproduce(methods=methods + ["gpz-strata"] * gpz_in_strata, **options)
