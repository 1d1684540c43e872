"""StratLearn-z (Moretti et al. 2024) as a RAIL informer and estimator."""

from typing import Any

from ceci.config import StageParameter as Param

from rail.core.data import ModelHandle, QPHandle, TableHandle, TableLike
from rail.estimation.estimator import CatEstimator
from rail.estimation.informer import CatInformer
from stratlearn_z.base._threads import thread_count, workers
from stratlearn_z.stages import _options as options
from stratlearn_z.stages._ensembles import Representation
from stratlearn_z.stages._estimating import Estimation
from stratlearn_z.stages._extra_ancil import extra_ancil
from stratlearn_z.stages._fit_options import fit_options
from stratlearn_z.stages._informing import informed
from stratlearn_z.stages._inputs import load_fingerprinted, optional_input, required_input
from stratlearn_z.stages._opening import open_catalog
from stratlearn_z.stages._running import rank_threads, running, temporary_path, writes_files

__all__ = ["StratLearnEstimator", "StratLearnInformer"]


class StratLearnInformer(CatInformer):
    """Fit StratLearn-z to a source with redshifts, for a target without them."""

    name = "StratLearnInformer"
    entrypoint_function = "inform"
    interactive_function = "stratlearn_informer"
    inputs = [("input", TableHandle), ("target", TableHandle)]
    config_options = CatInformer.config_options | {
        **options.shared_options(),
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
        with running(self), workers(thread_count()) as spread:
            source = required_input(self, given, "input")
            self.model = informed(
                self.config, source, optional_input(self, given, "target"), spread
            )
            self.add_data("model", self.model)


class StratLearnEstimator(CatEstimator):
    """Estimate each galaxy's redshift density with a StratLearn-z model."""

    name = "StratLearnEstimator"
    entrypoint_function = "estimate"
    interactive_function = "stratlearn_estimator"
    config_options = CatEstimator.config_options | {
        **options.options_from_model(),
        "qp_representation": Param(str, "interp", msg="'interp' for a grid, 'quant' for quantiles"),
        "n_quantiles": Param(int, 80, msg="Number of quantiles, for 'quant'"),
    }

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
        config = self.config
        with running(self), workers(rank_threads(self)) as spread:
            model, fingerprint = load_fingerprinted(required_input(self, given, "model"))
            model, grid = options.overridden(model, config)
            representation = Representation(config.qp_representation, grid, config.n_quantiles)
            data = required_input(self, given, "input")
            catalog = open_catalog(data, model, config, check=self.rank == 0)
            comm = self.comm if self.size > 1 else None
            estimation = Estimation(
                model,
                fingerprint,
                catalog,
                representation,
                extra_ancil(config, grid),
                config.chunk_size,
                spread,
                comm,
            )
            if writes_files(self):
                estimation.to_file(temporary_path(self, "output"))
                self.add_handle("output").partial = True  # so that RAIL only renames the file
            else:
                self.add_data("output", estimation.to_memory())
