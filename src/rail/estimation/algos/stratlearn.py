"""StratLearn-z (Moretti et al. 2024) as a RAIL informer and estimator."""

from pathlib import Path
from typing import Any

from ceci.config import StageParameter as Param

from rail.core.data import ModelHandle, QPHandle, TableHandle, TableLike
from rail.estimation.estimator import CatEstimator
from rail.estimation.informer import CatInformer
from stratlearn_z._options import OUTPUT
from stratlearn_z.base import interruptibly, refuse_inherited_jax, thread_count, workers
from stratlearn_z.stages import (
    PLACEHOLDERS,
    DepthWatch,
    Estimation,
    Plan,
    Wired,
    fit_options,
    informed,
    optional_input,
    parameters,
    placeholders_as_none,
    rank_threads,
    required_input,
    running,
    shared_options,
    writes_files,
)

__all__ = ["StratLearnEstimator", "StratLearnInformer"]


class StratLearnInformer(Wired, CatInformer):
    """Fit StratLearn-z to a source with redshifts, for a target without them."""

    name = "StratLearnInformer"
    entrypoint_function = "inform"
    interactive_function = "stratlearn_informer"
    inputs = [("input", TableHandle), ("target", TableHandle)]
    optional_inputs = ("target",)
    config_options = CatInformer.config_options | {
        **shared_options(),
        **fit_options(),
    }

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
        self._run(input=training_data, target=target_data)
        self.finalize()
        return self.get_handle("model")

    def run(self) -> None:
        self._run()

    def _run(self, **given: Any) -> None:
        if self.rank > 0:
            return
        with running(self, given):
            if self.config.recipe != "paper":
                refuse_inherited_jax()
            source = required_input(self, given, "input")
            target = optional_input(self, given, "target")

            def fit() -> dict[str, Any]:
                with workers(thread_count()) as spread:
                    return informed(self.config, source, target, spread)

            self.model = interruptibly(fit)
            self.add_data("model", self.model)


class StratLearnEstimator(Wired, CatEstimator):
    """Estimate each galaxy's redshift density with a StratLearn-z model."""

    name = "StratLearnEstimator"
    entrypoint_function = "estimate"
    interactive_function = "stratlearn_estimator"
    config_options = CatEstimator.config_options | {
        **PLACEHOLDERS,
        **parameters(*OUTPUT),
        "n_quantiles": Param(
            int, 80, msg="Number of quantiles, 5 to 1000, for the deprecated representation 'quant'"
        ),
    }

    def __init__(self, args: Any, **kwargs: Any) -> None:
        super().__init__(args, **kwargs)
        self._initialize_run()

    def load_configs(self, args: Any) -> None:
        with placeholders_as_none(self.config, self.config_options):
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
        self._run(input=input_data)
        self.finalize()
        output = self.get_handle("output")
        if writes_files(self) and self.rank == 0:
            output.read(force=True)
        return output

    def run(self) -> None:
        self._run()

    def _run(self, **given: Any) -> None:
        with running(self, given), workers(rank_threads(self)) as spread:
            plan = Plan.of(required_input(self, given, "model"), self.config)
            catalog = plan.open(required_input(self, given, "input"), check=self.rank == 0)
            estimation = Estimation(plan, catalog, spread, self.comm if self.size > 1 else None)
            if writes_files(self):
                estimation.to_file(Path(self.get_output("output")))
                self.add_handle("output").partial = True  # so that RAIL only renames the file
            else:
                self.add_data("output", estimation.to_memory())

    def _initialize_run(self) -> None:
        """RAIL's hook: a host is about to feed a new catalogue to `_process_chunk`."""
        super()._initialize_run()
        self._planned: tuple[Any, Plan, DepthWatch] | None = None
        self._rows_done = 0

    def _process_chunk(self, start: int, end: int, data: TableLike, first: bool) -> None:
        """RAIL's hook for `PZFactory`, which calls every chunk the first and writes no file."""
        with running(self, {}), workers(thread_count()) as spread:
            if self._planned is None or self._planned[0] is not self.model:
                model = required_input(self, {"model": self.model}, "model")
                plan = Plan.of(model, self.config)
                self._planned = self.model, plan, DepthWatch(plan.model)
            _, plan, watch = self._planned
            catalog = plan.open(data, check=self._rows_done == 0)
            ensemble = Estimation(plan, catalog, spread, None, self._rows_done, watch).to_memory()
            self._rows_done += len(catalog)
            self._output_handle = self.add_handle("output", data=ensemble)
