"""RAIL's SingleEvaluator, with CRPS and the paper's point metrics loaded."""

from typing import Any

import numpy as np
from ceci.config import StageParameter as Param
from qp.metrics import MetricInputType

# ceci imports only a stage's own module, so these imports are what lets a pipeline find them.
from rail.evaluation.metrics import crps, stratlearn_point
from rail.evaluation.single_evaluator import SingleEvaluator
from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.catalog._training_sets import HIGHEST_REDSHIFT

__all__ = ["StratLearnEvaluator"]

_METRICS = [
    getattr(module, name).metric_name
    for module in (crps, stratlearn_point)
    for name in module.__all__
]


class StratLearnEvaluator(SingleEvaluator):
    """Score any estimator's ensemble as Moretti et al. (2024) do, and by RAIL's own metrics."""

    name = "StratLearnEvaluator"
    entrypoint_function = "evaluate"
    interactive_function = "stratlearn_evaluator"
    config_options = SingleEvaluator.config_options | {
        "metrics": Param(list, [*_METRICS, "pit", "cdeloss"], msg="The metrics to evaluate"),
        "point_estimates": Param(list, ["zmean"], msg="The point estimates to score"),
        "truth_point_estimates": Param(list, ["redshift"], msg="The columns of true redshifts"),
        "hdf5_groupname": Param(str, "", msg="The truth's HDF5 group, if it has one"),
        # RAIL reads parquet, which the degrader writes, only whole.
        "force_exact": Param(bool, True, msg="Read the inputs whole; false reads HDF5 in chunks"),
    }

    def _process_all(self, data_tuple: Any) -> None:
        self._check_point_estimates(data_tuple[0])
        truth, group = data_tuple[1], self.config.hdf5_groupname
        self._check_truth(data_tuple[0], truth[group] if group else truth)
        super()._process_all(data_tuple)

    def _process_chunk(self, data_tuple: Any, first: bool) -> None:
        self._check_point_estimates(data_tuple[2])
        self._check_truth(data_tuple[2], data_tuple[3])
        super()._process_chunk(data_tuple, first)

    def _check_point_estimates(self, ensemble: Any) -> None:
        """Most RAIL estimators write zmean only when asked to."""
        kinds = {metric.metric_input_type for metric in self._cached_metrics.values()}
        ancil = getattr(ensemble, "ancil", None) or {}
        lacking = [name for name in self.config.point_estimates if name not in ancil]
        if lacking and MetricInputType.point_to_point in kinds:
            raise StratLearnError(
                f"The ensemble's ancil lacks {', '.join(lacking)}. Give its estimator "
                f"calculated_point_estimates={lacking}, or change point_estimates."
            )

    def _check_truth(self, ensemble: Any, truth: Any) -> None:
        """RAIL would score markers as redshifts, and pair rows whatever their order."""
        if not hasattr(truth, "keys"):  # an ensemble, for metrics between distributions
            return
        columns = set(truth.keys())
        for name in self.config.truth_point_estimates:
            if name not in columns:
                raise StratLearnError(
                    f"The truth has no column {name!r}, only {', '.join(sorted(columns))}. "
                    "Set truth_point_estimates, or hdf5_groupname if it is in a group."
                )
            z = np.asarray(truth[name], dtype=float)
            # Spectra of nearby objects can give slightly negative redshifts.
            if bad := np.sum(~((z > -0.1) & (z < HIGHEST_REDSHIFT))):
                raise StratLearnError(
                    f"{bad} values of {name!r} in the truth are NaN or markers. "
                    "Remove those rows from both the truth and the ensemble."
                )
        ancil = getattr(ensemble, "ancil", None) or {}
        for name in columns & set(ancil):
            ours, theirs = np.ravel(ancil[name]), np.ravel(truth[name])
            if not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs)):
                raise StratLearnError(
                    f"By their {name!r}, the truth's rows are in another order than the "
                    "ensemble's. Pass the catalogue as it was estimated."
                )
