"""Bins' n(z) and their realisations, read back from a summarizer's outputs or from TXPipe's."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, expanded
from stratlearn_z.density import Grid

_REMEDY = "Pass a summarizer's single_NZ and output, in that order, as ensembles, handles or paths."


@dataclass(frozen=True)
class RealisedBin:
    """Bins' realisations in the same row share the errors that those bins have in common."""

    grid: Grid
    figures: dict[str, Any]  # its row of the ancil
    density: Floats  # (nodes,)
    realisations: Floats  # (realisations, nodes)


def realised_bins(
    single_nz: Any, realisations: Any, labels: Sequence[int] | None = None
) -> dict[int, RealisedBin]:
    """The bins with these `labels`. By default all, but for one that is the union of the others."""
    best, drawn = _by_bin(single_nz, "n_objects"), _by_bin(realisations, "i_realization")
    if labels is None:
        labels = [label for label in best if label >= 0] or list(best)[:1]
    labels = list(labels)
    known = all(type(label) not in (bool, np.bool_) and label in best for label in labels)
    if not known or not labels or len(set(labels)) < len(labels):
        raise StratLearnError(f"bins={labels}: choose among {list(best)}, each at most once.")
    grid = best[labels[0]][0]
    if best.keys() != drawn.keys() or any(
        {best[label][0], drawn[label][0]} != {grid} or len(best[label][1]) > 1 for label in labels
    ):
        raise StratLearnError(f"The realisations are of other bins, or on another grid. {_REMEDY}")
    bins, draws = {}, set()
    for label in labels:
        (_, density, ancil), (_, rows, numbers) = best[label], drawn[label]
        if np.isnan(ancil.get("zmean", 0)).any():
            raise StratLearnError(
                f"Bin {label} is empty, so it has no n(z). Leave it out with `bins`."
            )
        order = np.argsort(numbers["i_realization"], kind="stable")
        draws.add((*numbers["i_realization"][order], *set(numbers.get("seed", ()))))
        figures = {name: column[0] for name, column in ancil.items()}
        bins[int(label)] = RealisedBin(grid, figures, density[0], _rows(rows, order))
    if len(draws) > 1:
        raise StratLearnError(
            "The bins' realisations do not belong together, so their covariance is unknown. "
            "Summarize every bin with the same n_samples and seed."
        )
    return bins


def _by_bin(given: Any, needs: str) -> dict[int, tuple[Grid, Floats, Columns]]:
    """Each bin's grid, densities and ancil."""
    found = {}
    for meta, data, ancil in _ensembles(given):
        if lacking := sorted({"bin_idx", needs} - set(ancil)):
            raise StratLearnError(f"An input has no {lacking[-1]} in its ancil. {_REMEDY}")
        grid, density = _on_grid(meta, data)
        # `qp.concatenate` gives every column the shape (N, 1). A matrix is no bin's own figure.
        columns = {name: np.ravel(v) for name, v in ancil.items() if np.size(v) == len(density)}
        for label in dict.fromkeys(columns["bin_idx"].tolist()):
            if label in found:
                raise StratLearnError(f"Bin {label} is given twice. {_REMEDY}")
            own = np.flatnonzero(columns["bin_idx"] == label)
            found[label] = grid, _rows(density, own), {n: v[own] for n, v in columns.items()}
    if not found:
        raise StratLearnError(f"An input holds no ensemble. {_REMEDY}")
    return dict(sorted(found.items()))


def _on_grid(meta: Any, data: Any) -> tuple[Grid, Floats]:
    """A histogram, as RAIL's other summarizers make, has its nodes at the cells' centres."""
    nodes = np.empty(0)
    if "yvals" in data:
        nodes, density = np.ravel(meta["xvals"]), data["yvals"]
    elif "pdfs" in data:
        nodes, density = np.convolve(np.ravel(meta["bins"]), [0.5, 0.5], "valid"), data["pdfs"]
    if len(nodes) < 2 or not np.allclose(np.diff(nodes), nodes[1] - nodes[0], rtol=1e-3):
        raise StratLearnError("SACC needs n(z) on an even grid, as qp.interp or as qp.hist.")
    return Grid(nodes[0], nodes[-1], len(nodes)), np.atleast_2d(density)


def _rows(values: Floats, rows: np.ndarray) -> Floats:
    """With no copy if they follow one another, as they do in our outputs."""
    return values[rows[0] : rows[-1] + 1] if np.all(np.diff(rows) == 1) else values[rows]


def _ensembles(given: Any) -> Iterator[tuple[Any, Any, Any]]:
    """qp's three tables of each ensemble in a list, a file, a handle or an ensemble."""
    if isinstance(given, list | tuple):
        for item in given:
            yield from _ensembles(item)
    elif isinstance(given, str | os.PathLike):
        if not h5py.is_hdf5(expanded(given)):
            raise StratLearnError(f"{given} is missing or is not HDF5. {_REMEDY}")
        with h5py.File(expanded(given)) as file:
            # qp writes at the top. TXPipe writes n(z) in `qp`, and realisations in `qps/bin_0`...
            groups = file["qps"].values() if "qps" in file else [file.get("qp", file)]
            for group in groups:
                meta, data, ancil = (group.get(name, {}) for name in ("meta", "data", "ancil"))
                yield meta, data, {name: values[()] for name, values in ancil.items()}
    else:
        ensemble = given() if callable(given) and hasattr(given, "has_data") else given
        meta, data, ancil = (getattr(ensemble, n, None) for n in ("metadata", "objdata", "ancil"))
        yield meta or {}, data or {}, ancil or {}
