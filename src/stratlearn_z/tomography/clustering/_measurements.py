"""Clustering redshifts from a table, or from the result files of yet_another_wizz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.tables import open_table
from stratlearn_z.tomography.clustering._yaw import read_result, results_by_bin

COLUMNS = ("bin", "z_low", "z_high", "nz", "nz_err")
ROUNDING = 1e-5  # of slices' edges, in a text file or in single precision
LARGEST_ERROR = 1e100  # whose square is still a number
NEGLIGIBLE = 1e5  # times a bin's least error: such a slice weighs nothing, and spoils the algebra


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
    results = results_by_bin(given, bins)
    found = (
        _from_table(given) if results is None else {j: read_result(results[j], j) for j in results}
    )
    found = {j: own for j, own in found.items() if own[0].size}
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
    z_low, z_high, nz, nz_err = columns
    overlap = (z_low[:, None] < z_high - ROUNDING).astype(int)
    for good, fault in (
        (
            np.isfinite(columns[:3]).all(axis=0),
            "has a missing or infinite value. Leave the slice out",
        ),
        ((z_low >= 0) & (z_low < z_high), "is no slice. Give 0 <= z_low < z_high"),
        (nz_err > 0, "has an nz_err that is not positive. Correct it, or leave the slice out"),
        ((overlap * overlap.T).sum(axis=1) <= 1, "overlaps another. Combine one set at a time"),
    ):
        for i in np.flatnonzero(~good):
            raise StratLearnError(
                f"In the measurements of bin {label}, the slice from z = {z_low[i]:g} to "
                f"{z_high[i]:g} {fault}."
            )
    columns[3] = columns[3].clip(max=LARGEST_ERROR)
    counts = columns[3] < NEGLIGIBLE * columns[3].min()
    z_low, z_high, nz, nz_err = columns[:, counts]
    return Measurement(z_low, z_high, nz, nz_err, correlation[np.ix_(counts, counts)])


def _from_table(given: Any) -> dict[Any, tuple[Floats, Floats]]:
    """Each bin's columns, and its slices' correlation matrix: a table's are independent."""
    table = open_table(given, needs=COLUMNS, label="the measurements")
    names = list(table.match(COLUMNS).values())
    read = table.read(names, numeric=names)
    index, *columns = (read[name] for name in names)
    if np.isnan(index).any():
        raise StratLearnError("A row of the measurements has no bin. Give it one, counted from 0.")
    return {j: (np.array(columns)[:, index == j], np.eye(np.sum(index == j))) for j in set(index)}
