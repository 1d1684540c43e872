"""RAIL's SingleEvaluator, with CRPS and the paper's point metrics loaded."""

from contextlib import ExitStack
from typing import Any

import qp
from ceci.config import StageParameter as Param

from rail.core.data import DataHandle, TableLike
from rail.core.stage import RailStage

# ceci imports only a stage's own module, so these imports are what lets a pipeline find them.
from rail.evaluation.metrics import crps, stratlearn_point
from rail.evaluation.single_evaluator import SingleEvaluator
from stratlearn_z.stages import Evaluation, Inputs, Ranks, StageMixin

__all__ = ["StratLearnEvaluator"]

_METRICS = [
    getattr(module, name).metric_name
    for module in (crps, stratlearn_point)
    for name in module.__all__
]


class StratLearnEvaluator(StageMixin, SingleEvaluator):
    """Score any estimator's ensemble as Moretti et al. (2024) do, and by RAIL's own metrics."""

    name = "StratLearnEvaluator"
    interactive_function = "stratlearn_evaluator"
    works_on_every_rank = True
    config_options = SingleEvaluator.config_options | {
        "metrics": Param(list, [*_METRICS, "pit", "cdeloss"], msg="The metrics to evaluate"),
        "point_estimates": Param(list, ["zmean"], msg="The point estimates to score"),
        "truth_point_estimates": Param(list, ["redshift"], msg="The columns of true redshifts"),
        "hdf5_groupname": Param(str, "", msg="The truth's HDF5 group, if it has one"),
        "force_exact": Param(
            bool, True, msg="Score all rows at once; false scores chunks, shared among MPI ranks"
        ),
    }

    def evaluate(self, data: qp.Ensemble, truth: TableLike, **kwargs: Any) -> dict[str, DataHandle]:
        """Score an ensemble.

        Parameters
        ----------
        data : qp.Ensemble
            Any estimator's output, its handle or its path
        truth : TableLike
            The true redshifts in the same order, as a table, a path or a handle

        Returns
        -------
        dict[str, DataHandle]
            Each galaxy's scores under "output", single numbers under "summary", and
            distributions such as the PIT's under "single_distribution_summary"
        """
        return self._outputs_for(input=data, truth=truth)

    def finalize(self) -> None:
        RailStage.finalize(self)  # RAIL's evaluator would combine the chunks again

    def _work(self, inputs: Inputs) -> None:
        self._cached_metrics: dict[str, Any] = {}
        self._build_config_dict()
        with ExitStack() as files:
            evaluation = Evaluation(inputs, self._cached_metrics, self.config, files)
            for tag, table in evaluation.results(Ranks(self.comm, self.rank, self.size)).items():
                self.add_data(tag, table)
