"""RAIL's SingleEvaluator, with CRPS and the paper's point metrics loaded."""

from ceci.config import StageParameter as Param

# ceci imports only a stage's own module, so these imports are what lets a pipeline find them.
from rail.evaluation.metrics import crps, stratlearn_point
from rail.evaluation.single_evaluator import SingleEvaluator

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
