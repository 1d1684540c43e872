"""The folder of results, in which every file is whole, and all are of one run."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import click

from stratlearn_z._errors import StratLearnError

MODEL = "model.pkl"
PZ = "pz.hdf5"
POINTS = "points.parquet"
SUSPECTS = "suspects.csv"
REPORT = "report.html"
PIPELINE, PIPELINE_CONFIG = "pipeline.yml", "pipeline_config.yml"
TOMOGRAPHY = {
    "single_NZ": "nz.hdf5",
    "output": "nz_samples.hdf5",
    "tomography_bins": "tomography_bins.hdf5",
}
SACC = "nz.sacc.fits"
SCRATCH = ".in-progress"
PARTIAL = "partial"  # the subfolder for what a failed run made, if an earlier run is in the way

OF_ESTIMATE = (PZ, POINTS)
OF_BINS = (*TOMOGRAPHY.values(), SACC)
OF_RUN = (MODEL, *OF_ESTIMATE, SUSPECTS, REPORT, PIPELINE, PIPELINE_CONFIG, *OF_BINS)
CONTENTS = {
    POINTS: "A row for each row of the target: its id, estimates, intervals, stratum and flags.",
    PZ: "Every galaxy's density in the target's order, as an ensemble of qp, RAIL's library.",
    TOMOGRAPHY["single_NZ"]: "Each tomographic bin's n(z), as a qp ensemble.",
    TOMOGRAPHY["output"]: "The realisations of each bin's n(z), as a qp ensemble.",
    TOMOGRAPHY["tomography_bins"]: "Each galaxy's tomographic bin, or -99 for none.",
    SACC: "Each bin's n(z) and its uncertainty, as SACC tracers for DESC's likelihoods.",
    SUSPECTS: "The source's rows whose redshifts seem wrong or were left out, and why.",
    MODEL: "The fitted model, for stratlearn-z estimate or RAIL's StratLearnEstimator.",
    PIPELINE: "The stages of this run, for RAIL's pipeline program ceci to repeat.",
    PIPELINE_CONFIG: "Those stages' options.",
    REPORT: "This report.",
}


def contents(folder: Path) -> dict[str, str]:
    """What each file of a run holds. The report is written last, so it is taken for granted."""
    return {n: text for n, text in CONTENTS.items() if n == REPORT or (folder / n).exists()}


@dataclass
class Staging:
    folder: Path  # a scratch one
    whole: list[str] = field(default_factory=list)
    expected: tuple[str, ...] = (*OF_ESTIMATE, REPORT)

    def keep(self) -> None:
        """What has been written so far is whole, and outlives a later failure."""
        self.whole = [name for name in OF_RUN if (self.folder / name).exists()]


@contextmanager
def staging(
    out: Path, names: tuple[str, ...], *, force: bool, inputs: list[Path], model: Path | None = None
) -> Iterator[Staging]:
    """Yields a scratch folder, whose files then take the place of `names` in `out`.

    The command must hold `out`. A stored `model` is copied to the scratch folder, so it may be
    among the files that are replaced.
    """
    out.mkdir(parents=True, exist_ok=True)
    existing = _replaced(out, names, inputs, model, force=force)
    results, stored = Staging(out / SCRATCH), model.read_bytes() if model else None
    _rescue_model(out)
    shutil.rmtree(results.folder, ignore_errors=True)
    results.folder.mkdir()
    try:
        if stored is not None:
            (results.folder / "copy").write_bytes(stored)
            (results.folder / "copy").replace(results.folder / MODEL)
        yield results
    except BaseException as error:
        # A model gets its name only once it is whole. A copy of one is not worth keeping alone.
        if not results.whole and model is None and (results.folder / MODEL).exists():
            results.whole = [MODEL]
        if not results.whole:
            raise
        place = out / PARTIAL if existing else out
        _publish(results, place, names)
        lacking = [name for name in results.expected if name not in results.whole]
        outcome = (
            f"The run stopped before it wrote {', '.join(lacking)}. These are whole, and are kept "
            f"in {place}: {', '.join(results.whole)}. To go on without a second fit, repeat the "
            f"command with --model {place / MODEL} --force."
        )
        if not isinstance(error, Exception):  # an interruption
            with suppress(OSError):  # the terminal may be gone
                click.echo(outcome, err=True)
            raise
        cause = error if isinstance(error, StratLearnError | OSError) else repr(error)
        raise StratLearnError(f"{cause}\n{outcome}") from error
    else:
        results.keep()
        _publish(results, out, names)
    finally:
        shutil.rmtree(results.folder, ignore_errors=True)


def _replaced(
    out: Path, names: tuple[str, ...], inputs: list[Path], model: Path | None, *, force: bool
) -> list[Path]:
    """The earlier results that would be lost, if that is allowed."""
    existing = [out / name for name in names if (out / name).exists()]
    for path in inputs:
        if any(path.samefile(other) for other in (*existing, out)):
            raise StratLearnError(
                f"The results would overwrite or join {path}. Choose another --out."
            )
    existing = [path for path in existing if not (model and model.samefile(path))]
    if existing and not force:
        raise StratLearnError(
            f"{out} already holds {', '.join(path.name for path in existing)}. "
            "Choose another --out, or add --force to replace them."
        )
    return existing


def _rescue_model(out: Path) -> None:
    """From a run that was killed outright, as for want of memory."""
    if (out / SCRATCH / MODEL).exists():
        _publish(Staging(out / SCRATCH, [MODEL]), out / PARTIAL, OF_RUN)
        click.echo(
            f"A run into {out} was killed after its fit. Its model is now "
            f"{out / PARTIAL / MODEL}, which run takes with --model."
        )


def _publish(results: Staging, out: Path, names: tuple[str, ...]) -> None:
    out.mkdir(exist_ok=True)
    for name in names:
        if name in results.whole:
            (results.folder / name).replace(out / name)
        else:
            (out / name).unlink(missing_ok=True)  # it would describe an earlier run
