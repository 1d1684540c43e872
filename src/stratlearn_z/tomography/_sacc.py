"""The bins' n(z) and its uncertainty in SACC, the format that DESC's likelihoods read."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.density import Grid

NEGLIGIBLE_VARIANCE = 1e-3  # the share that the linear form leaves out, to need fewer parameters
_REMEDY = "Pass a summarizer's single_NZ and output, in that order, as ensembles or handles."


def to_sacc(single_nz: Any, realisations: Any) -> Any:
    """Turn a summarizer's results into SACC tracers. Needs the extra `sacc`.

    Parameters
    ----------
    single_nz : qp.Ensemble
        Each bin's n(z): the output `single_NZ`, or its handle
    realisations : qp.Ensemble
        Their realisations: the output `output`, or its handle

    Returns
    -------
    sacc.Sacc
        An NZ tracer for each bin, `source_0` and so on, and the realisations' scatter in three
        forms, of which a likelihood takes one: `shift`, `shift_stretch` and `linear`
    """
    require_sacc()
    import sacc

    grid, best, ancil = _read(single_nz, "n_objects")
    other_grid, drawn, numbers = _read(realisations, "i_realization")
    labels = ancil["bin_idx"]
    if other_grid != grid or sorted(labels) != sorted(set(numbers["bin_idx"])):
        raise StratLearnError(f"The realisations are of other bins, or on another grid. {_REMEDY}")
    if np.isnan(ancil["zmean"]).any():
        empty = labels[np.isnan(ancil["zmean"])][0]
        raise StratLearnError(f"Bin {empty} is empty, so it has no n(z). Make other bins.")
    if len(drawn) <= 2 * len(labels) ** 2:
        raise StratLearnError(
            f"The covariance of {len(labels)} bins' means and widths needs over "
            f"{2 * len(labels)} realisations of each. Raise n_samples."
        )
    result = sacc.Sacc()
    names = [f"source_{label}" if label >= 0 else "source_all" for label in labels]
    for name, nz, count in zip(names, best, ancil["n_objects"], strict=True):
        result.add_tracer("NZ", name, grid.nodes, nz, metadata={"n_objects": int(count)})

    # (realisations, bins, nodes): those of one number share the errors that bins have in common.
    draws = np.stack([drawn[numbers["bin_idx"] == label] for label in labels], axis=1)
    mean, width = np.reshape(grid.moments(draws.reshape(-1, grid.size)), (2, len(draws), -1))
    # SACC's stretch w makes n(z) into n(w (z - mean) + mean), whose width is the old one over w.
    both = np.stack([mean, grid.moments(best)[1] / width], axis=2).reshape(len(draws), -1)
    for uncertainty in (
        sacc.NZShiftUncertainty("shift", names, np.zeros(len(names)), _root(mean)),
        sacc.NZShiftStretchUncertainty(
            "shift_stretch", names, [0.0, 1.0] * len(names), _root(both)
        ),
        sacc.NZLinearUncertainty("linear", names, _modes(draws.reshape(len(draws), -1))),
    ):
        result.add_tracer_uncertainty_object(uncertainty)
    return result


def require_sacc() -> None:
    if not find_spec("sacc"):
        raise StratLearnError(
            "SACC needs its library. Install it with: pip install 'pz-rail-stratlearn[sacc]'"
        )


def _read(given: Any, needs: str) -> tuple[Grid, Floats, dict[str, Any]]:
    """The grid, densities and ancil of what looks like an ensemble, or the handle of one."""
    ensemble = given() if callable(given) and hasattr(given, "has_data") else given
    ancil = getattr(ensemble, "ancil", None) or {}
    if not {"bin_idx", needs} <= set(ancil):
        raise StratLearnError(f"An input of to_sacc has no {needs} in its ancil. {_REMEDY}")
    nodes, density = np.ravel(ensemble.metadata["xvals"]), np.atleast_2d(ensemble.objdata["yvals"])
    columns = {name: np.ravel(values) for name, values in ancil.items()}
    return Grid(nodes[0], nodes[-1], len(nodes)), density, columns


def _deviations(draws: Floats) -> Floats:
    """D, a row for each draw, such that D' D is their covariance."""
    return (draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1)


def _root(draws: Floats) -> Floats:
    """The covariance's Cholesky factor, from D = Q R, which also serves if it is singular."""
    upper = np.linalg.qr(_deviations(draws)).R
    return upper.T * np.where(np.diag(upper) < 0, -1, 1)


def _modes(draws: Floats) -> Floats:
    """M = V S from D = U S V', so that M M' is the covariance; the largest mode comes first."""
    _, size, modes = np.linalg.svd(_deviations(draws), full_matrices=False)
    left_out = 1 - np.cumsum(size**2) / np.sum(size**2)
    return (modes.T * size)[:, : np.argmax(left_out < NEGLIGIBLE_VARIANCE) + 1]
