"""The bins' n(z) and its uncertainty in SACC, the format that DESC's likelihoods read."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Floats
from stratlearn_z.tomography._realised import RealisedBin, realised_bins

METADATA = {"bin_idx": int, "n_objects": int, "sum_weights": float, "trusted": bool}
NEGLIGIBLE_VARIANCE = 0.05  # the share of the cdfs' variance that the linear form may leave out
MOST_MODES = 300  # a likelihood must sample each; for 100 bins of 301 nodes they take 36 MB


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

    by_label = realised_bins(single_nz, realisations, bins)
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
    for name, own in zip(names, chosen, strict=True):
        known = {
            key: kind(own.figures[key]) for key, kind in METADATA.items() if key in own.figures
        }
        result.add_tracer("NZ", name, grid.nodes, own.density.astype(float), metadata=known)

    mean, width = np.transpose([grid.moments(own.realisations) for own in chosen], (1, 2, 0))
    # SACC's stretch w makes n(z) into n(w (z - mean) + mean), whose width is the old one over w.
    stretch = grid.moments(np.array([own.density for own in chosen]))[1] / width
    both = np.stack([mean, stretch], axis=2).reshape(len(mean), -1)
    for uncertainty in (
        sacc.NZShiftUncertainty("shift", names, np.zeros(len(names)), _root(mean)),
        sacc.NZShiftStretchUncertainty(
            "shift_stretch", names, [0.0, 1.0] * len(names), _root(both)
        ),
        sacc.NZLinearUncertainty("linear", names, _modes(chosen, both)),
    ):
        result.add_tracer_uncertainty_object(uncertainty)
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
    for part, own in zip(np.hsplit(rest, count), bins, strict=True):
        cdf = _deviations(own.realisations).cumsum(axis=1)
        part[:] = (cdf - basis @ (basis.T @ cdf)) / (np.linalg.norm(cdf) or 1)
    room = (min(MOST_MODES, draws - 1, count * nodes) - basis.shape[1]) // count * count
    if room > 0:
        further, sizes, _ = randomized_svd(rest, room, n_iter=2, random_state=0)
        left_out = np.einsum("ij,ij->i", rest, rest).sum() - np.cumsum([0, *sizes**2])[::count]
        kept = count * int(np.sum(left_out / count > NEGLIGIBLE_VARIANCE))
        basis = np.linalg.qr(np.hstack([basis, further[:, :kept]])).Q
    return np.vstack([(_deviations(own.realisations).T @ basis).astype(np.float32) for own in bins])
