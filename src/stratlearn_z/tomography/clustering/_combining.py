"""A summarizer's results and clustering redshifts in; the same results out, tested and updated."""

from typing import Any

import numpy as np

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.base import Columns, workers
from stratlearn_z.tomography.clustering._ensembles import BinnedNz, as_ensemble
from stratlearn_z.tomography.clustering._measurements import read_measurements
from stratlearn_z.tomography.clustering._model import BIAS_ERR, Comparison, compared, conditioned

TENSION = 0.01  # the probability below which a bin is in tension
# With a free amplitude, the shape of a tail says little of a bin but by extrapolation.
LEAST_COVERAGE = 0.5


def with_clustering(
    single_nz: Any,
    realisations: Any,
    measurements: Any,
    *,
    bias_err: float = BIAS_ERR,
    seed: int = 0,
) -> tuple[Any, Any]:
    """Test each bin's n(z) against clustering redshifts, and then condition it on them.

    Parameters
    ----------
    single_nz : qp.Ensemble
        Each bin's n(z): any summarizer's output `single_NZ`, or its handle
    realisations : qp.Ensemble
        Their realisations: the output `output`, or its handle
    measurements : table, path, list or dict
        A table with `bin` (from 0), `z_low`, `z_high`, `nz` and `nz_err`. Or the results of
        yet_another_wizz: a folder or list of files such as `nz_0.dat`, or a dict by bin.
    bias_err : float
        The standard deviation of the log of the galaxy bias, which varies smoothly with redshift
    seed : int
        Random seed of the new realisations

    Returns
    -------
    tuple[qp.Ensemble, qp.Ensemble]
        The new `single_nz`, with each bin's test in its ancil, and the new realisations
    """
    if not 0 <= bias_err <= 1:
        raise StratLearnError(f"bias_err={bias_err}: choose 0 to 1, such as {BIAS_ERR} for 15%.")
    if seed < 0:
        raise StratLearnError(f"seed={seed}: choose 0 or more.")
    single, samples = as_ensemble(single_nz), as_ensemble(realisations)
    before = BinnedNz.of(single, samples)
    # RAIL gives one bin an ancil of scalars, which qp cannot write beside arrays.
    ancil = {name: np.atleast_1d(values) for name, values in (single.ancil or {}).items()}
    if "clustering_used" in ancil:
        warn(
            "This n(z) already holds clustering redshifts. Unless the new ones are independent of "
            "those, its errors will be too small: start again from the summarizer's results."
        )
    rows = {label: row for row, label in enumerate(before.labels)}
    with workers(1):  # one thread, so that no result depends on the cores
        tests = {
            rows[label]: compared(before, rows[label], data, bias_err)
            for label, data in read_measurements(measurements, before.labels).items()
        }
        used = {row: test for row, test in tests.items() if _usable(before.labels[row], test)}
        rng = np.random.default_rng([seed, 0xC1])  # apart from the summarizer's streams
        after = conditioned(before, used, bias_err, rng) if used else before
    ancil |= _moments(ancil, before, after) if used else {}
    count = len(before.labels)
    for name in next(iter(tests.values())).figures:
        column = [tests[row].figures[name] if row in tests else np.nan for row in range(count)]
        ancil[f"clustering_{name}"] = np.array(column, float)
    ancil["clustering_used"] = np.array([row in used for row in range(count)])
    tension = ancil["clustering_probability"] < TENSION
    ancil["trusted"] = np.ravel(ancil.get("trusted", True)).astype(bool) & ~tension
    return after.ensembles(ancil, dict(samples.ancil) if samples.ancil else None)


def _usable(label: int, comparison: Comparison) -> bool:
    """Warn of what is wrong. Returns whether the measurement can update the bin."""
    test = comparison.figures
    if test["probability"] < TENSION:
        warn(
            f"Bin {label} is in tension with its clustering redshifts, and is not trusted: "
            f"chi-square is {test['chi2']:.0f} for {test['dof']} degrees of freedom, they are "
            f"shifted by {test['shift']:+.3f} +- {test['shift_err']:.3f}, and their largest bump "
            f"has {test['bump']:.1f} standard deviations. Check that both are of the same "
            "galaxies and weights, with bins counted from 0. If so, the photometric n(z) misses "
            "something, or the galaxy bias varies more than bias_err allows."
        )
    if np.isnan(test["amplitude"]) or test["dof"] == 0:
        reason = f"show no shape (signal-to-noise {test['signal']:.1f}, slices {test['dof'] + 1})"
    elif test["coverage"] < LEAST_COVERAGE:
        reason = f"cover only {test['coverage']:.0%} of its n(z)"
    else:
        return True
    warn(f"The clustering redshifts of bin {label} {reason}, so the bin is left as it was.")
    return False


def _moments(ancil: Columns, before: BinnedNz, after: BinnedNz) -> Columns:
    """The means and widths move as n(z) did, and their errors scale as its realisations' scatter.

    So a summarizer's own figures, which have no noise from the draws, stay if nothing changes.
    """
    best, change = before.moments(before.best), after.moments(after.best)
    drawn = after.moments(after.drawn)
    old, new = before.moments(before.drawn).std(axis=2, ddof=1), drawn.std(axis=2, ddof=1)
    columns = {}
    for i, name in enumerate(("zmean", "zstd")):
        columns[name] = np.ravel(ancil.get(name, best[i])) + change[i] - best[i]
        ratio = np.divide(new[i], old[i], out=np.ones(len(new[i])), where=old[i] > 1e-12)
        columns[f"{name}_err"] = new[i]
        for key in filter(lambda key: key.startswith(f"{name}_err"), ancil):
            columns[key] = np.ravel(ancil[key]) * ratio
    scale = columns["zmean_err"] / np.maximum(new[0], 1e-12)
    columns["zmean_cov"] = np.atleast_2d(np.cov(drawn[0])) * np.outer(scale, scale)
    return columns
