"""The results of yet_another_wizz: NAME.dat, its covariance NAME.cov and jackknife NAME.smp."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, expanded

FEWEST_PATCHES = 4  # with fewer, the inverse of a jackknife variance has no mean
ROUNDING = 1e-5  # of a correlation matrix's eigenvalues, in a text file


def results_by_bin(given: Any, bins: Sequence[int]) -> Mapping[Any, Any] | None:
    """Each bin's path or `RedshiftData`; None if `given` is something else, such as a table."""
    if isinstance(given, Mapping):
        return given if all(isinstance(key, int | np.integer) for key in given) else None
    listed = isinstance(given, list | tuple)
    folder = isinstance(given, str | os.PathLike) and expanded(given).is_dir()
    results = sorted(expanded(given).glob("*.dat")) if folder else given if listed else [given]
    if not any(map(_is_result, results)):
        return None
    names = [Path(own).stem for own in results if isinstance(own, str | os.PathLike)]
    numbers = [int(found[-1]) for name in names if (found := re.findall(r"\d+", name))]
    if len(set(numbers)) == len(results):
        return dict(zip(numbers, results, strict=True))
    if len(results) == len(bins) and not folder:
        return dict(zip(bins, results, strict=True))
    raise StratLearnError(
        "Cannot tell which bin each result of yet_another_wizz measures. End each file's name "
        "with a bin of its own, as in nz_0.dat, or give a dict from bins to results."
    )


def read_result(result: Any, label: int) -> tuple[Floats, Floats]:
    """The rows z_low, z_high, nz and nz_err, and the slices' correlation matrix."""
    if not _is_result(result):
        raise StratLearnError(
            f"The measurement of bin {label} is no n(z) of yet_another_wizz: {result!r:.200}. Give "
            "its RedshiftData, or the .dat file that RedshiftData.to_files wrote."
        )
    if hasattr(result, "binning"):
        columns = np.array([result.binning.left, result.binning.right, result.data, result.error])
        covariance, patches = result.covariance, float(len(result.samples))
    else:
        columns, covariance, patches = _files(_dat(result))
    if patches < FEWEST_PATCHES:
        raise StratLearnError(
            f"The errors of bin {label} come from {patches:.0f} jackknife patches. Measure again "
            "with more: best, more than there are slices."
        )
    known = np.isfinite(columns[2:]).all(axis=0)
    if not known.all():  # as where the reference is empty, or its autocorrelation negative
        warn(f"Slices of bin {label} that have no finite result are left out: {np.sum(~known)}.")
    columns, covariance = columns[:, known], covariance[np.ix_(known, known)]
    if not (known.any() and (columns[3] > 0).all()):  # the slices' own check will name it
        return columns, covariance
    correlation = _shrunk(_correlation(covariance, columns[3], patches, label), patches)
    columns[3] *= np.sqrt(1 + 2 / (patches - 3))  # Hartlap's factor, for each variance alone
    return columns, correlation


def _dat(path: Any) -> Path:
    return expanded(path).with_suffix(".dat")


def _is_result(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return type(given).__name__ == "RedshiftData"
    if Path(given).suffix not in ("", ".dat", ".cov", ".smp") or expanded(given).is_dir():
        return False
    lines = _dat(given).read_text(errors="replace").splitlines() if _dat(given).is_file() else []
    # It writes correlation functions with the same columns, under another title.
    header = r"#.*n\(z\).*\n#\W*z_low\W+z_high\W+nz\s+nz_err\s*"
    return bool(re.fullmatch(header, "\n".join(lines[:2])))


def _files(path: Path) -> tuple[Floats, Floats, float]:
    """The columns, their covariance, and the number of patches, which is infinite if unknown."""
    try:
        columns, covariance, jackknife = (
            np.loadtxt(own, ndmin=2) if own.exists() else None
            for own in map(path.with_suffix, (".dat", ".cov", ".smp"))
        )
    except ValueError as error:
        raise StratLearnError(f"{path}, or its .cov or .smp, is damaged: {error}") from error
    assert columns is not None
    if covariance is None or columns.shape[1] != 4 or covariance.shape != 2 * columns.shape[:1]:
        raise StratLearnError(
            f"{path} needs four columns, and beside it a covariance, {path.stem}.cov, with a row "
            f"and a column for each of its {len(columns)} slices. Write the result again."
        )
    return columns.T, covariance, np.inf if jackknife is None else jackknife.shape[1] - 2


def _correlation(covariance: Floats, errors: Floats, patches: float, label: int) -> Floats:
    deviation = np.sqrt(np.abs(np.diag(covariance)))
    if not np.isfinite(covariance).all():
        fault = "has missing values"
    elif not np.allclose(deviation, errors, rtol=0.01, atol=2e-7):  # .dat has seven decimals
        fault = "does not have the squares of nz_err on its diagonal"
    elif not np.allclose(found := covariance / np.outer(deviation, deviation), found.T, atol=1e-4):
        fault = "is not symmetric"
    elif (least := np.linalg.eigvalsh(found)[0]) < -ROUNDING:
        fault = "has a negative eigenvalue"
    elif least < ROUNDING and np.isinf(patches):
        fault = "is singular, and no .smp file tells how many jackknife patches made it"
    else:
        return found
    raise StratLearnError(f"The covariance of bin {label} {fault}. Write the result again.")


def _shrunk(correlation: Floats, patches: float) -> Floats:
    """A jackknife's correlations r are noisy, and singular if it has fewer patches than slices.

    They shrink by the share of their power that is noise: sum of (1 - r^2)^2 / (patches - 1),
    over the sum of r^2 off the diagonal.
    """
    size = len(correlation)
    power = np.sum(correlation**2) - size
    noise = np.sum((1 - correlation**2) ** 2) / (patches - 1)
    share = np.clip(noise / np.maximum(power, ROUNDING), 2 * ROUNDING, 1)
    return (1 - share) * correlation + share * np.eye(size)
