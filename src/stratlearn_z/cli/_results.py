"""The folder of results, in which every file is whole, and all are of one run."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import click

from stratlearn_z._errors import StratLearnError

MODEL = "model.pkl"
PZ = "pz.hdf5"
POINTS = "points.parquet"
SUSPECTS = "suspects.csv"
REPORT = "report.html"
PIPELINE, PIPELINE_CONFIG = "pipeline.yml", "pipeline_config.yml"
NZ, NZ_SAMPLES, BINS = "nz.hdf5", "nz_samples.hdf5", "tomography_bins.hdf5"
TOMOGRAPHY = {"single_NZ": NZ, "output": NZ_SAMPLES, "tomography_bins": BINS}  # by their tags
SACC = "nz.sacc.fits"
LOCK = ".stratlearn-z.lock"
SCRATCH = ".in-progress"
PARTIAL = "partial"  # the subfolder for what a failed run made, if an earlier run is in the way

OF_ESTIMATE = (PZ, POINTS)
OF_BINS = (NZ, NZ_SAMPLES, BINS, SACC)
OF_RUN = (MODEL, *OF_ESTIMATE, SUSPECTS, REPORT, PIPELINE, PIPELINE_CONFIG, *OF_BINS)
CONTENTS = {
    POINTS: "A row for each row of the target: its id, estimates, intervals, stratum and flags.",
    PZ: "Every galaxy's photo-z PDF in the target's order, as a qp ensemble, RAIL's format.",
    NZ: "Each tomographic bin's n(z), as a qp ensemble.",
    NZ_SAMPLES: "The realisations of each bin's n(z), as a qp ensemble.",
    BINS: "Each galaxy's tomographic bin, or -99 for none.",
    SACC: "Each bin's n(z) and its uncertainty, as SACC tracers for DESC's likelihoods.",
    SUSPECTS: "The source's rows whose redshifts seem wrong or were left out, and why.",
    MODEL: "The fitted model, for stratlearn-z estimate or RAIL's StratLearnEstimator.",
    PIPELINE: "The stages of this run, for RAIL's pipeline program ceci to repeat.",
    PIPELINE_CONFIG: "Those stages' options.",
    REPORT: "This report.",
}


@contextmanager
def held(out: Path) -> Iterator[None]:
    """Keep other commands out of a folder, which is made if need be, and removed if left empty.

    The lock is the system's, and not the file's existence, so it ends however the process does.
    """
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    with _locked(out / LOCK):
        try:
            yield
        finally:
            with suppress(OSError):  # at the first folder that is not empty
                (out / LOCK).unlink()
                for folder in made:
                    folder.rmdir()


def _locked(path: Path) -> BinaryIO:
    while True:  # the last holder may remove the file between our opening it and locking it
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise StratLearnError(
                f"Another stratlearn-z command is writing into {path.parent}. Wait for it to end, "
                "or choose another --out."
            ) from None
        except OSError:  # some clusters' file systems have no locks
            click.echo(f"{path.parent} cannot be locked: start no other command into it.", err=True)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


@dataclass
class Staging:
    folder: Path  # a scratch one
    whole: list[str] = field(default_factory=list)
    expected: tuple[str, ...] = (*OF_ESTIMATE, REPORT)

    def keep(self) -> None:
        """What has been written so far is whole, and outlives a later failure."""
        self.whole = [name for name in OF_RUN if (self.folder / name).exists()]

    def publish(self, out: Path, names: tuple[str, ...]) -> None:
        out.mkdir(exist_ok=True)
        for name in names:
            if name in self.whole:
                (self.folder / name).replace(out / name)
            else:
                (out / name).unlink(missing_ok=True)  # it would describe an earlier run


@contextmanager
def staging(
    out: Path, names: tuple[str, ...], inputs: list[Path], model: Path | None = None, *, force: bool
) -> Iterator[Staging]:
    """Yields a scratch folder, whose files then take the place of `names` in `out`.

    The command must hold `out`. A stored `model` is copied to the scratch folder, so it may be
    among the files that are replaced.
    """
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
    results, stored = Staging(out / SCRATCH), model.read_bytes() if model else None
    if (results.folder / MODEL).exists():  # left by a run that was killed, as for want of memory
        Staging(results.folder, [MODEL]).publish(out / PARTIAL, OF_RUN)
        click.echo(
            f"A run into {out} was killed after its fit. Its model is now "
            f"{out / PARTIAL / MODEL}, which run takes with --model."
        )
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
        results.publish(place, names)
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
        results.publish(out, names)
    finally:
        shutil.rmtree(results.folder, ignore_errors=True)
