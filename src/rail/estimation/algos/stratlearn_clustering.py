"""A summarizer's n(z), tested against clustering redshifts and conditioned on them."""

from typing import Any

import qp
from ceci.config import StageParameter as Param

from rail.core.data import DataHandle, QPHandle, TableHandle, TableLike
from rail.core.stage import RailStage
from stratlearn_z.stages import Inputs, StageMixin, as_ensemble
from stratlearn_z.tomography import BIAS_ERR, with_clustering

__all__ = ["StratLearnClusteringCombiner"]


class StratLearnClusteringCombiner(StageMixin, RailStage):
    """Test each bin's n(z) against clustering redshifts, and combine the two."""

    name = "StratLearnClusteringCombiner"
    entrypoint_function = "combine"
    interactive_function = "stratlearn_clustering_combiner"
    # ceci does not let an input share its tag with an output, so the first is not `single_NZ`.
    inputs = [("nz", QPHandle), ("realisations", QPHandle), ("measurements", TableHandle)]
    outputs = [("output", QPHandle), ("single_NZ", QPHandle)]
    config_options = RailStage.config_options | {
        "bias_err": Param(
            float, BIAS_ERR, msg="Standard deviation of the log of the galaxy bias across redshift"
        ),
        "seed": Param(int, 0, msg="Random seed of the realisations"),
    }

    def combine(
        self, nz: qp.Ensemble, realisations: qp.Ensemble, measurements: TableLike, **kwargs: Any
    ) -> dict[str, DataHandle]:
        """Test and update the bins' n(z).

        Parameters
        ----------
        nz : qp.Ensemble
            A summarizer's single_NZ, its handle or its path
        realisations : qp.Ensemble
            That summarizer's output, its handle or its path
        measurements : TableLike
            A table with bin, z_low, z_high, nz and nz_err; or yet_another_wizz's results

        Returns
        -------
        dict[str, DataHandle]
            Each bin's new n(z) under "single_NZ", and its realisations under "output"
        """
        return self._outputs_for(nz=nz, realisations=realisations, measurements=measurements)

    def _work(self, inputs: Inputs) -> None:
        before = as_ensemble(inputs["nz"]), as_ensemble(inputs["realisations"])
        options = {name: self.config[name] for name in ("bias_err", "seed")}
        single, samples = with_clustering(*before, inputs["measurements"], **options)
        self.add_data("single_NZ", single)
        self.add_data("output", samples)
