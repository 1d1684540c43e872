"""Clustering redshifts from a table, or from the results of yet_another_wizz.

Each of those is NAME.dat, with its covariance NAME.cov and its jackknife samples NAME.smp.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Floats, expanded
from stratlearn_z.tables import open_table

COLUMNS = ("bin", "z_low", "z_high", "nz", "nz_err")
ROUNDING = 1e-5  # of edges and of eigenvalues, in a text file or in single precision
LARGEST_ERROR = 1e100  # whose square is still a number
NEGLIGIBLE = 1e5  # times a bin's least error: such a slice weighs nothing, and spoils the algebra

FEWEST_PATCHES = 4  # with fewer, the inverse of a jackknife variance has no mean


@dataclass(frozen=True)
class Measurement:
    """One bin's n(z) times an unknown bias, averaged over slices of redshift."""

    z_low: Floats
    z_high: Floats
    nz: Floats
    nz_err: Floats
    correlation: Floats

    @property
    def z(self) -> Floats:
        return (self.z_low + self.z_high) / 2


def read_measurements(given: Any, bins: Sequence[int]) -> dict[int, Measurement]:
    """Each measured bin's slices, by its number, which must be one of `bins`."""
    if (results := _results_by_bin(given, bins)) is None:
        found = _from_table(given)
    else:
        found = {label: _read_result(result, label) for label, result in results.items()}
    found = {label: slices for label, slices in found.items() if slices[0].size}
    if not found:
        raise StratLearnError("The measurements are empty. Give at least one bin's slices.")
    if unknown := sorted(set(found) - set(bins)):
        from_one = {j - 1 for j in found} <= set(bins)
        raise StratLearnError(
            f"The measurements have a bin {unknown[0]:g}, but the n(z) has the bins {list(bins)}. "
            + ("They seem to count from 1: count from 0." if from_one else "Correct their numbers.")
        )
    return {int(j): _checked(*found[j], int(j)) for j in sorted(found)}


def _checked(columns: Floats, correlation: Floats, label: int) -> Measurement:
    z_low, z_high, _, nz_err = columns
    finite, begins_before = np.isfinite(columns[:3]).all(axis=0), z_low[:, None] < z_high - ROUNDING
    alone = (begins_before & begins_before.T).sum(axis=1) <= 1
    for good, fault in (
        (finite, "has a missing or infinite value. Leave the slice out"),
        ((z_low >= 0) & (z_low < z_high), "is no slice. Give 0 <= z_low < z_high"),
        (nz_err > 0, "has an nz_err that is not positive. Correct it, or leave the slice out"),
        (alone, "overlaps another. Combine one set at a time"),
    ):
        for i in np.flatnonzero(~good):
            raise StratLearnError(
                f"In the measurements of bin {label}, the slice from z = {z_low[i]:g} to "
                f"{z_high[i]:g} {fault}."
            )
    columns[3] = columns[3].clip(max=LARGEST_ERROR)
    used = columns[3] < NEGLIGIBLE * columns[3].min()
    z_low, z_high, nz, nz_err = columns[:, used]
    return Measurement(z_low, z_high, nz, nz_err, correlation[np.ix_(used, used)])


def _from_table(given: Any) -> dict[Any, tuple[Floats, Floats]]:
    """Each bin's columns, and its slices' correlation matrix: a table's are independent."""
    table = open_table(given, needs=COLUMNS, label="the measurements")
    names = list(table.match(COLUMNS).values())
    read = table.read(names, numeric=names)
    index, *columns = (read[name] for name in names)
    if np.isnan(index).any():
        raise StratLearnError("A row of the measurements has no bin. Give it one, counted from 0.")
    return {j: (np.array(columns)[:, index == j], np.eye(np.sum(index == j))) for j in set(index)}


def _results_by_bin(given: Any, bins: Sequence[int]) -> Mapping[Any, Any] | None:
    """Each bin's path or `RedshiftData`; None if `given` is something else, such as a table."""
    if isinstance(given, Mapping):
        return given if all(isinstance(key, int | np.integer) for key in given) else None
    listed = isinstance(given, list | tuple)
    folder = isinstance(given, str | os.PathLike) and expanded(given).is_dir()
    results = sorted(expanded(given).glob("*.dat")) if folder else given if listed else [given]
    if not any(map(_is_result, results)):
        return None
    names = [Path(item).stem for item in results if isinstance(item, str | os.PathLike)]
    numbers = [int(found[-1]) for name in names if (found := re.findall(r"\d+", name))]
    if len(set(numbers)) == len(results):
        return dict(zip(numbers, results, strict=True))
    if len(results) == len(bins) and not folder:
        return dict(zip(bins, results, strict=True))
    raise StratLearnError(
        "Cannot tell which bin each result of yet_another_wizz measures. End each file's name "
        "with a bin of its own, as in nz_0.dat, or give a dict from bins to results."
    )


def _read_result(result: Any, label: int) -> tuple[Floats, Floats]:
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
        columns, covariance, patches = _files(expanded(result).with_suffix(".dat"))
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


def _is_result(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return type(given).__name__ == "RedshiftData"
    if Path(given).suffix not in ("", ".dat", ".cov", ".smp") or expanded(given).is_dir():
        return False
    path = expanded(given).with_suffix(".dat")
    lines = path.read_text(errors="replace").splitlines() if path.is_file() else []
    # It writes correlation functions with the same columns, under another title.
    header = r"#.*n\(z\).*\n#\W*z_low\W+z_high\W+nz\s+nz_err\s*"
    return bool(re.fullmatch(header, "\n".join(lines[:2])))


def _files(path: Path) -> tuple[Floats, Floats, float]:
    """The columns, their covariance, and the number of patches, which is infinite if unknown."""
    try:
        columns, covariance, jackknife = (
            np.loadtxt(file, ndmin=2) if file.exists() else None
            for file in map(path.with_suffix, (".dat", ".cov", ".smp"))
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
