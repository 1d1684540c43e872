"""The summarizers' work: bins, ours or given, to RAIL's table of bins and its n(z) ensembles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from ceci.config import StageConfig

from rail.core.common_params import TOMOGRAPHY_ALL, TOMOGRAPHY_NONE
from rail.core.stage import RailStage
from stratlearn_z._errors import StratLearnError, log, warn
from stratlearn_z.base import Floats, blocks, joined, progress, workers
from stratlearn_z.catalog import encode_ids
from stratlearn_z.density import Grid
from stratlearn_z.model import Model
from stratlearn_z.stages._ensembles import Representation
from stratlearn_z.stages._given_bins import GivenBins
from stratlearn_z.stages._options import chosen_grid
from stratlearn_z.stages._reading import load_fingerprinted
from stratlearn_z.stages._safeguards import writes_files
from stratlearn_z.stages._stage import Inputs
from stratlearn_z.stages._stored_estimates import StoredEnsemble, column_cursor, open_estimates
from stratlearn_z.tables import RowFile
from stratlearn_z.tomography import MAX_BINS, SHARED_COLUMNS, Binning, OwnBins, Summary, Tally

MOST_BIN_COLUMNS = 3  # `id`, its twin under the id column's name, and `tomo_bin_index`


def summarize_own_bins(stage: RailStage, inputs: Inputs) -> None:
    config = stage.config
    if writes_files(stage):
        _protect_foreign_bins(stage)
    plain = config.bin_by == "zmean" and not config.phot_weightcol
    with _opened(inputs, needs=() if plain else SHARED_COLUMNS) as (estimates, model):
        binning = Binning(config.n_bins, config.bin_edges, config.bin_by)
        tally = _tally(config, estimates, range(binning.count), None)
        options = {name: config[name] for name in ("exclude_unsupported", "chunk_size")}
        bins = OwnBins(tally, binning, **options)
        _store_bins(stage, estimates, bins)
        _store_nz(stage, bins.summary(model), estimates.grid, estimates.grid)


def summarize_given_bins(stage: RailStage, inputs: Inputs) -> None:
    config, table = stage.config, inputs.get("tomography_bins")
    with _opened(inputs, needs=SHARED_COLUMNS) as (estimates, model):
        labels = _selected(config.selected_bin, config.n_tomo_bins, table is not None)
        wanted = chosen_grid(config, estimates.grid)
        chunks, given = blocks(len(estimates), config.chunk_size), None
        indices: Iterator[Floats] = (np.zeros(rows.stop - rows.start) for rows in chunks)
        if labels != [TOMOGRAPHY_NONE]:
            given = GivenBins(table, config.hdf5_groupname, estimates)
            indices = given.indices(config.chunk_size)
        tally = _tally(config, estimates, labels, given)
        with progress(len(estimates), "Stacking") as advance:
            for rows, index in zip(chunks, indices, strict=True):
                members = index[:, None] == labels if labels[0] >= 0 else index[:, None] >= 0
                weight = tally.weights(rows, binned=index >= 0)
                tally.add(rows, density=estimates.densities(rows), members=members, weight=weight)
                advance(len(index))
        _store_nz(stage, tally.summary(model), estimates.grid, wanted)


@contextmanager
def _opened(inputs: Inputs, needs: Sequence[str]) -> Iterator[tuple[StoredEnsemble, Model]]:
    """The work within has one thread, so that no result depends on the cores."""
    model, fingerprint = load_fingerprinted(inputs["model"])
    with workers(1), open_estimates(inputs["input"], model.grid) as estimates:
        estimates.check(fingerprint, needs)
        yield estimates, model


def _store_bins(stage: RailStage, estimates: StoredEnsemble, bins: OwnBins) -> None:
    parts = ((rows, estimates.ids(rows) | {"tomo_bin_index": j}) for rows, j in bins.assignments())
    if writes_files(stage):
        like = estimates.id_types() | {"tomo_bin_index": np.empty(1, np.int64)}
        file = RowFile(Path(stage.get_output("tomography_bins")), len(estimates), like, {})
        for rows, part in parts:
            file.write(rows.start, {name: encode_ids(values) for name, values in part.items()})
        file.sync()
        stage.add_handle("tomography_bins").partial = True  # so that RAIL only renames the file
    else:
        stage.add_data("tomography_bins", joined([part for _, part in parts]))


def _protect_foreign_bins(stage: RailStage) -> None:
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


def _tally(
    config: StageConfig, estimates: StoredEnsemble, labels: Sequence[int], bins: GivenBins | None
) -> Tally:
    """Its weights are read from the table of bins, or else from the ancil."""
    name, weights = config.phot_weightcol, None
    if name and bins is not None and (column := bins.weight_column(name)):
        log.info(f"The weights are {column} in {bins.table.label}.")
        weights = column_cursor(bins.table, column, numeric=[column]).__getitem__
    elif name and name in estimates.ancil:
        weights = partial(estimates.column, name)
    elif name:  # TXPipe names the column whether or not there is one, so this cannot be an error
        warn(
            f"phot_weightcol={name!r} is no column of the estimates' ancil or of given bins, so "
            f"n(z) is unweighted. Give the estimator keep_cols=[{name!r}], or add the column to "
            "the bins."
        )
    return Tally(estimates, labels, weights=weights, n_samples=config.n_samples, seed=config.seed)


def _store_nz(stage: RailStage, summary: Summary, grid: Grid, wanted: Grid) -> None:
    bins, count, _ = summary.realisations.shape
    numbers = {
        **{name: summary.figures[name].repeat(count) for name in ("bin_idx", "weighted")},
        "i_realization": np.tile(np.arange(count), bins),
        "seed": np.full(bins * count, stage.config.seed),  # separate stages must share it
    }
    density, realisations = summary.density, summary.realisations
    if wanted != grid:
        density = wanted.closed(grid.resampled(density, wanted))
        realisations = np.empty((bins, count, wanted.size), realisations.dtype)
        for new, old in zip(realisations, summary.realisations, strict=True):
            new[:] = wanted.closed(grid.resampled(old, wanted))
    ensemble = Representation("interp", wanted).ensemble
    stage.add_data("single_NZ", ensemble({"yvals": density}, summary.figures))
    stage.add_data("output", ensemble({"yvals": realisations.reshape(bins * count, -1)}, numbers))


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
