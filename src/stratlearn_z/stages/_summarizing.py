"""The summarizers' work: bins, ours or given, to RAIL's table of bins and its n(z) ensembles."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import qp

from rail.core.common_params import TOMOGRAPHY_ALL, TOMOGRAPHY_NONE
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, Floats, blocks, joined, progress
from stratlearn_z.catalog import encode_ids
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages._running import writes_files
from stratlearn_z.stages._scored_inputs import RowOrder
from stratlearn_z.stages._stored_estimates import StoredEstimates
from stratlearn_z.tables import RowFile, Table, open_table
from stratlearn_z.tomography import MAX_BINS, Binning, OwnBins, Summary, Tally

FIRST_BIN = {"class_id": 1, "tomo_bin_index": 0}  # in RAIL's order of preference
MOST_BIN_COLUMNS = 3  # `id`, its twin under the id column's name, and `tomo_bin_index`


def summarize_own_bins(stage: RailStage, estimates: StoredEstimates, model: Model) -> None:
    config, binning = stage.config, Binning(stage.config.n_bins, stage.config.bin_edges)
    bins = OwnBins(
        Tally(estimates, range(binning.count), n_samples=config.n_samples, seed=config.seed),
        binning,
        weights=lambda rows: np.ones(rows.stop - rows.start),
        exclude_unsupported=config.exclude_unsupported,
        chunk_size=config.chunk_size,
    )
    parts = ((rows, estimates.ids(rows) | {"tomo_bin_index": j}) for rows, j in bins.assignments())
    if writes_files(stage):
        like = estimates.id_types() | {"tomo_bin_index": np.empty(1, np.int64)}
        file = RowFile.create(Path(stage.get_output("tomography_bins")), len(estimates), like, {})
        for rows, part in parts:
            file.write(rows.start, {name: encode_ids(values) for name, values in part.items()})
        file.sync()
        stage.add_handle("tomography_bins").partial = True  # so that RAIL only renames the file
    else:
        stage.add_data("tomography_bins", joined([part for _, part in parts]))
    _store(stage, bins.summary(model), estimates.grid, estimates.grid)


def summarize_given_bins(
    stage: RailStage, estimates: StoredEstimates, model: Model, bins: Any
) -> None:
    """`bins` is a table, a path or None."""
    config, grid = stage.config, estimates.grid
    labels = _selected(config.selected_bin, config.n_tomo_bins, bins is not None)
    own: dict[str, Any] = {"zmin": grid.zmin, "zmax": grid.zmax, "nzbins": grid.size}
    wanted = Grid.from_options(*(own[n] if config[n] is None else config[n] for n in own))
    tally = Tally(estimates, labels, n_samples=config.n_samples, seed=config.seed)
    chunks = blocks(len(estimates), config.chunk_size)
    indices: Iterator[Floats] = (np.zeros(rows.stop - rows.start) for rows in chunks)
    if labels != [TOMOGRAPHY_NONE]:
        indices = _bin_indices(bins, estimates, config.hdf5_groupname, config.chunk_size)
    with progress(len(estimates), "Stacking") as advance:
        for rows, index in zip(chunks, indices, strict=True):
            members = index[:, None] == labels if labels[0] >= 0 else index[:, None] >= 0
            density = estimates.densities(rows)
            tally.add(rows, density=density, members=members, weight=np.ones(len(index)))
            advance(len(index))
    _store(stage, tally.summary(model), grid, wanted)


def protect_foreign_bins(stage: RailStage) -> None:
    """`tomography_bins` is an output of our first summarizer, but an input of the masked ones."""
    path = Path(stage.get_output("tomography_bins", final_name=True))
    if stage.config.get("tomography_bins") is None or not path.exists() or not path.stat().st_size:
        return
    with h5py.File(path) if h5py.is_hdf5(path) else nullcontext([]) as names:
        ours = {"id", "tomo_bin_index"} <= set(names) and len(names) <= MOST_BIN_COLUMNS
    if "selected_bin" in stage.config or not ours:
        raise StratLearnError(
            f"{stage.name} makes its own bins, and would write them over {path}. For bins made "
            "elsewhere use StratLearnMaskedSummarizer; otherwise give tomography_bins a new path."
        )


def _store(stage: RailStage, summary: Summary, grid: Grid, wanted: Grid) -> None:
    bins, count, _ = summary.realisations.shape
    numbers = {
        "bin_idx": summary.figures["bin_idx"].repeat(count),
        "i_realization": np.tile(np.arange(count), bins),
    }
    for tag, density, ancil in (
        ("single_NZ", summary.density, summary.figures),
        ("output", summary.realisations.reshape(bins * count, -1), numbers),
    ):
        density = density if wanted == grid else wanted.closed(grid.resampled(density, wanted))
        stage.add_data(
            tag, qp.Ensemble(qp.interp, {"xvals": wanted.nodes, "yvals": density}, ancil)
        )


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
