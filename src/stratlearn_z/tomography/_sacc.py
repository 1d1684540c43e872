"""The bins' n(z) and its uncertainty in SACC, the format that DESC's likelihoods read.

They are read back from a summarizer's outputs, or from TXPipe's.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import h5py
import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Columns, Floats, expanded
from stratlearn_z.density import Grid

METADATA = {"bin_idx": int, "n_objects": int, "sum_weights": float, "trusted": bool}
NEGLIGIBLE_VARIANCE = 0.05  # the share of the cdfs' variance that the linear form may leave out
MOST_MODES = 300  # a likelihood must sample each; for 100 bins of 301 nodes they take 36 MB

_REMEDY = "Pass a summarizer's single_NZ and output, in that order, as ensembles, handles or paths."


@dataclass(frozen=True)
class RealisedBin:
    """Bins' realisations in the same row share the errors that those bins have in common."""

    grid: Grid
    metadata: dict[str, Any]  # for its tracer
    density: Floats  # (nodes,)
    realisations: Floats  # (realisations, nodes)


def to_sacc(
    single_nz: Any,
    realisations: Any,
    *,
    bins: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
) -> Any:
    """Turn a summarizer's results into SACC tracers. Needs the extra `sacc`.

    Parameters
    ----------
    single_nz : qp.Ensemble
        Each bin's n(z): the output `single_NZ`, its handle or its path, or TXPipe's
        `photoz_stack`. For bins that were summarized one by one, a list of those
    realisations : qp.Ensemble
        Their realisations, likewise: the output `output`, or TXPipe's `photoz_realizations`
    bins : list[int], optional
        The bins to export, counted from 0. By default every numbered bin
    names : list[str], optional
        A tracer's name for each. By default bin 2 is `source_2`, whichever others are exported,
        and an n(z) of all galaxies together is `source_0`

    Returns
    -------
    sacc.Sacc
        An NZ tracer for each bin, and the realisations' scatter in three forms, of which a
        likelihood takes one: `shift`, `shift_stretch` and `linear`
    """
    require_sacc()
    import sacc

    by_label = _realised_bins(single_nz, realisations, bins)
    chosen = list(by_label.values())
    names = [f"source_{max(label, 0)}" for label in by_label] if names is None else list(names)
    if not len(set(names)) == len(names) == len(chosen):
        raise StratLearnError(f"names={names}: give {len(chosen)} different names, one a bin.")
    if len(chosen[0].realisations) <= 2 * len(chosen):
        raise StratLearnError(
            f"The covariance of {len(chosen)} bins' means and widths needs over "
            f"{2 * len(chosen)} realisations of each. Raise n_samples."
        )
    result, grid = sacc.Sacc(), chosen[0].grid
    for name, bin_ in zip(names, chosen, strict=True):
        result.add_tracer("NZ", name, grid.nodes, bin_.density, metadata=bin_.metadata)

    mean, width = np.transpose([grid.moments(bin_.realisations) for bin_ in chosen], (1, 2, 0))
    # SACC's stretch w makes n(z) into n(w (z - mean) + mean), whose width is the old one over w.
    stretch = grid.moments(np.array([bin_.density for bin_ in chosen]))[1] / width
    both = np.stack([mean, stretch], axis=2).reshape(len(mean), -1)
    add, count = result.add_tracer_uncertainty_object, len(names)
    add(sacc.NZShiftUncertainty("shift", names, np.zeros(count), _root(mean)))
    add(sacc.NZShiftStretchUncertainty("shift_stretch", names, [0.0, 1.0] * count, _root(both)))
    add(sacc.NZLinearUncertainty("linear", names, _modes(chosen, both)))
    return result


def require_sacc() -> None:
    if not find_spec("sacc"):
        raise StratLearnError(
            "SACC needs its library. Install it with: pip install 'pz-rail-stratlearn[sacc]'"
        )


def _deviations(draws: Floats) -> Floats:
    """D, a row for each draw, such that D' D is their covariance."""
    return (draws - draws.mean(axis=0, dtype=float)) / np.sqrt(len(draws) - 1)


def _root(draws: Floats) -> Floats:
    """The covariance's Cholesky factor, from D = Q R, which also serves if it is singular."""
    upper = np.linalg.qr(_deviations(draws)).R
    return upper.T * np.where(np.diag(upper) < 0, -1, 1)


def _modes(bins: list[RealisedBin], moments: Floats) -> Floats:
    """M = D' U, of shape (bins * nodes, modes), where D holds the realisations' deviations.

    U has orthonormal columns. The first span `moments`, the bins' means and stretches, so M keeps
    the means' covariance exactly. The others are the principal components of what those leave of
    the cdfs, with each bin's variance scaled to 1. Lensing integrates over n(z), so these need far
    fewer modes than the density's would. CosmoSIS needs the same number of modes for each bin.
    """
    from sklearn.utils.extmath import randomized_svd  # slow to import

    count, draws, nodes = len(bins), len(moments), bins[0].grid.size
    basis = np.linalg.qr(_deviations(moments)).Q
    rest = np.empty((draws, count * nodes), np.float32)
    for part, bin_ in zip(np.hsplit(rest, count), bins, strict=True):
        cdf = _deviations(bin_.realisations).cumsum(axis=1)
        part[:] = (cdf - basis @ (basis.T @ cdf)) / (np.linalg.norm(cdf) or 1)
    room = (min(MOST_MODES, draws - 1, count * nodes) - basis.shape[1]) // count * count
    if room > 0:
        further, sizes, _ = randomized_svd(rest, room, n_iter=2, random_state=0)
        left_out = np.einsum("ij,ij->i", rest, rest).sum() - np.cumsum([0, *sizes**2])[::count]
        needed = count * int(np.sum(left_out / count > NEGLIGIBLE_VARIANCE))
        basis = np.linalg.qr(np.hstack([basis, further[:, :needed]])).Q
    return np.vstack([_deviations(bin_.realisations).T @ basis for bin_ in bins], dtype=np.float32)


def _realised_bins(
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
        metadata = {key: kind(ancil[key][0]) for key, kind in METADATA.items() if key in ancil}
        bins[int(label)] = RealisedBin(grid, metadata, density[0].astype(float), _rows(rows, order))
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
            rows = np.flatnonzero(columns["bin_idx"] == label)
            found[label] = grid, _rows(density, rows), {n: v[rows] for n, v in columns.items()}
    if not found:
        raise StratLearnError(f"An input holds no ensemble. {_REMEDY}")
    return dict(sorted(found.items()))


def _on_grid(meta: Any, data: Any) -> tuple[Grid, Floats]:
    """A histogram, as RAIL's other summarizers make, has its nodes at the cells' centres."""
    nodes = np.empty(0)
    if "yvals" in data and "xvals" in meta:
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
