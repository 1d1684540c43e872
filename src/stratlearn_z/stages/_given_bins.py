"""Bins made elsewhere, read as RAIL's masked summarizers read them, and their n(z)."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np
import qp
from ceci.config import StageConfig

from rail.core.common_params import TOMOGRAPHY_ALL, TOMOGRAPHY_NONE
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Bools, Columns, Floats, blocks, joined, progress
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages._row_order import RowOrder
from stratlearn_z.stages._stored_estimates import StoredEstimates
from stratlearn_z.stages._summarizing import Stacks
from stratlearn_z.tables import Table, open_table
from stratlearn_z.tomography import MATCHING_ROWS, MAX_BINS, SHARED_COLUMNS, membership

FIRST_BIN = {"class_id": 1, "tomo_bin_index": 0}  # in RAIL's order of preference


def masked_summary(
    estimates: StoredEstimates, bins: Any, model: Model, config: StageConfig
) -> tuple[qp.Ensemble, qp.Ensemble]:
    """The best n(z) of each selected bin, and its realisations. `bins` is a table, path or None."""
    labels = _selected(config.selected_bin, config.n_tomo_bins, bins is not None)
    stacks = Stacks(estimates, labels, config.n_samples, _output_grid(estimates.grid, config))
    indices: Iterator[Floats | None] = repeat(None)
    if labels != [TOMOGRAPHY_NONE]:
        indices = _bin_indices(bins, estimates, config.hdf5_groupname, config.chunk_size)
    rng, samples = np.random.default_rng(config.seed), []
    with progress(len(estimates), "Stacking") as advance:
        for rows, index in zip(blocks(len(estimates), config.chunk_size), indices, strict=False):
            count = rows.stop - rows.start
            groups = [_members(index, label, count) for label in labels]
            stacks.add(rows, groups)
            drawn = rng.random(count) < MATCHING_ROWS / len(estimates)
            sample = {name: estimates.column(name, rows)[drawn] for name in SHARED_COLUMNS}
            samples.append(sample | {"groups": np.column_stack(groups)[drawn]})
            advance(count)
    target, known = joined(samples), [model.source, model.target.probe]
    both = joined([{name: getattr(own, name) for name in SHARED_COLUMNS} for own in known if own])
    members = np.array([membership(target, in_bin, both) for in_bin in target["groups"].T])
    of_source, of_probe = np.hsplit(members, [len(model.source.zmean)])
    # A bin's draws depend on it alone, since TXPipe runs one stage for each.
    rngs = [np.random.default_rng([config.seed, label - TOMOGRAPHY_ALL]) for label in labels]
    return stacks.ensembles(model, of_source, of_probe, rngs, config.seed)


def _selected(first: int, count: int, have_bins: bool) -> list[int]:
    if not 1 <= count <= MAX_BINS:
        raise StratLearnError(f"n_tomo_bins={count}: choose 1 to {MAX_BINS}.")
    if first < (0 if count > 1 else TOMOGRAPHY_ALL):
        raise StratLearnError(
            f"selected_bin={first} with n_tomo_bins={count}: choose the first bin, counted from 0, "
            f"or for one n(z), {TOMOGRAPHY_ALL} for all bins or {TOMOGRAPHY_NONE} for all rows."
        )
    if first != TOMOGRAPHY_NONE and not have_bins:
        raise StratLearnError(f"selected_bin={first} needs the bins. Give tomography_bins.")
    if first == TOMOGRAPHY_NONE and have_bins:
        warn(f"selected_bin={first} ignores tomography_bins and takes every row. Select a bin.")
    return list(range(first, first + count))


def _output_grid(grid: Grid, config: StageConfig) -> Grid:
    defaults = {"zmin": grid.zmin, "zmax": grid.zmax, "nzbins": grid.size}
    given: list[Any] = [own if config[n] is None else config[n] for n, own in defaults.items()]
    return Grid.from_options(*given)


def _members(index: Floats | None, label: int, count: int) -> Bools:
    if index is None:
        return np.ones(count, dtype=bool)
    return index >= 0 if label == TOMOGRAPHY_ALL else index == label


def _bin_indices(bins: Any, estimates: StoredEstimates, group: str, size: int) -> Iterator[Floats]:
    """Each chunk's bins, counted from 0. A row in none has a negative number or NaN."""
    table, column, first = _open_bins(bins, group)
    if len(table) != len(estimates):
        raise StratLearnError(
            f"There are {len(estimates)} densities but {len(table)} rows in {table.label}. "
            "Give the bins of the catalogue that was estimated, row for row."
        )
    ids, order = [name for name in estimates.ids(slice(1)) if name in table.columns], RowOrder()
    chunks: Iterator[Columns] = table.chunks([column, *ids], size, numeric=[column], verbatim=ids)
    for rows, chunk in zip(blocks(len(table), size), chunks, strict=True):
        for name in ids:
            order.add(name, estimates.column(name, rows), chunk[name])
        if rows.stop == len(table):
            order.check(table.label)
        if np.any(chunk[column] % 1 > 0):
            raise StratLearnError(f"{column} in {table.label} must hold whole numbers: the bins.")
        yield chunk[column] - first


def _open_bins(bins: Any, group: str) -> tuple[Table, str, int]:
    """The table, its column of bins, and the number that the first bin has there."""
    problem = None
    for name, first in FIRST_BIN.items():
        try:
            table = open_table(bins, group=group, needs=[name], label="tomography_bins")
            return table, table.match([name])[name], first
        except StratLearnError as error:
            problem = error
    raise StratLearnError(
        f"{problem} The bins are a column class_id, counted from 1, or tomo_bin_index, from 0."
    )
