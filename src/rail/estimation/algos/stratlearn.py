"""StratLearn-z (Moretti et al. 2024) as a RAIL informer and estimator."""

from pathlib import Path
from typing import Any

from rail.core.data import ModelHandle, QPHandle, TableHandle, TableLike
from rail.estimation.estimator import CatEstimator
from rail.estimation.informer import CatInformer
from stratlearn_z import stages
from stratlearn_z.base import interruptibly, refuse_inherited_jax, thread_count, workers

__all__ = ["StratLearnEstimator", "StratLearnInformer"]


class StratLearnInformer(stages.StageMixin, CatInformer):
    """Fit StratLearn-z to a source with redshifts, for a target without them."""

    name = "StratLearnInformer"
    interactive_function = "stratlearn_informer"
    inputs = [("input", TableHandle), ("target", TableHandle)]
    optional_inputs = ("target",)
    config_options = CatInformer.config_options | stages.INFORMER_OPTIONS

    def inform(
        self, training_data: TableLike, target_data: TableLike = None, **kwargs: Any
    ) -> ModelHandle:
        """Fit a model.

        Parameters
        ----------
        training_data : TableLike
            The source: photometry and true redshifts, as a table, a path or a handle
        target_data : TableLike, optional
            The target's photometry. Without it no covariate shift is corrected

        Returns
        -------
        ModelHandle
            Handle to the model, a plain dict
        """
        return self._outputs_for(input=training_data, target=target_data)["model"]

    def _work(self, inputs: stages.Inputs) -> None:
        if self.config.recipe != "paper":
            refuse_inherited_jax()

        def fit() -> dict[str, Any]:
            with workers(thread_count()) as spread:
                return stages.informed(self.config, inputs["input"], inputs.get("target"), spread)

        self.model = interruptibly(fit)
        self.add_data("model", self.model)


class StratLearnEstimator(stages.StageMixin, CatEstimator):
    """Estimate each galaxy's redshift density with a StratLearn-z model."""

    name = "StratLearnEstimator"
    interactive_function = "stratlearn_estimator"
    works_on_every_rank = True
    config_options = CatEstimator.config_options | stages.ESTIMATOR_OPTIONS
    # Of the catalogue that a host is feeding to `_process_chunk`.
    _planned: tuple[Any, stages.Plan, stages.DepthWatch] | None = None
    _rows_done = 0

    def load_configs(self, args: Any) -> None:
        with stages.placeholders_as_none(self.config, self.config_options):
            super().load_configs(args)

    def estimate(self, input_data: TableLike, **kwargs: Any) -> QPHandle:
        """Estimate densities, in the order of the input's rows.

        Parameters
        ----------
        input_data : TableLike
            The photometry, as a table, a path or a handle

        Returns
        -------
        QPHandle
            Handle to the ensemble, whose ancil holds point estimates, strata, flags and ids
        """
        output = self._outputs_for(input=input_data)["output"]
        if stages.writes_files(self) and self.rank == 0:
            output.read(force=True)
        return output

    def _work(self, inputs: stages.Inputs) -> None:
        ranks = stages.Ranks(self.comm, self.rank, self.size)
        with workers(ranks.threads()) as spread:
            plan = stages.Plan(inputs["model"], self.config)
            catalog = plan.open(inputs["input"], check=self.rank == 0)
            estimation = stages.Estimation(plan, catalog, spread, ranks=ranks)
            if stages.writes_files(self):
                estimation.to_file(Path(self.get_output("output")))
                self.add_handle("output").partial = True  # so that RAIL only renames the file
            else:
                self.add_data("output", estimation.to_memory())

    def _initialize_run(self) -> None:
        """RAIL's hook: a host is about to feed a new catalogue to `_process_chunk`."""
        super()._initialize_run()
        self._planned, self._rows_done = None, 0

    def _process_chunk(self, start: int, end: int, data: TableLike, first: bool) -> None:
        """RAIL's hook for `PZFactory`, which calls every chunk the first and writes no file."""
        with self._running(model=self.model) as inputs, workers(thread_count()) as spread:
            if self._planned is None or self._planned[0] is not self.model:
                plan = stages.Plan(inputs["model"], self.config)
                self._planned = self.model, plan, stages.DepthWatch(plan.model)
            _, plan, watch = self._planned
            catalog = plan.open(data, check=self._rows_done == 0)
            estimation = stages.Estimation(plan, catalog, spread, self._rows_done, watch)
            self._output_handle = self.add_handle("output", data=estimation.to_memory())
            self._rows_done += len(catalog)
