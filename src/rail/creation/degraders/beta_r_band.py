"""A degrader that splits a catalogue into a bright source and the remaining target."""

from dataclasses import fields
from typing import Any

import numpy as np
from ceci.config import StageParameter as Param

from rail.core.common_params import SHARED_PARAMS
from rail.core.data import PqHandle, TableLike
from rail.creation.degrader import Degrader
from stratlearn_z.catalog import Markers, read_for_split
from stratlearn_z.shift import BetaSelection
from stratlearn_z.stages import Inputs, StageMixin

__all__ = ["BetaRBandDegrader"]


class BetaRBandDegrader(StageMixin, Degrader):
    """Create covariate shift by Beta rejection sampling on one band (Moretti et al. 2024).

    The accepted galaxies form the source, as in that paper's Table 1. Its text says the target.
    """

    name = "BetaRBandDegrader"
    interactive_function = "beta_r_band_degrader"
    outputs = [("output", PqHandle), ("target", PqHandle)]
    config_options = Degrader.config_options | {
        "alpha": Param(float, 5.0, msg="First shape of the Beta density"),
        "beta": Param(float, 7.0, msg="Second shape; alpha = beta = 1 is a random split"),
        "band": Param(str, "mag_r_lsst", msg="The magnitude column to select on"),
        "accepted": Param(str, "source", msg="What the accepted form: 'source' or 'target'"),
        "source_fraction": Param(float, 0.3, msg="The source's share of a random split"),
        "n_source": Param(int, None, required=False, msg="Source rows to keep (default: all)"),
        "n_target": Param(int, None, required=False, msg="Target rows to keep (default: all)"),
        **{n: SHARED_PARAMS.get(n) for n in ("hdf5_groupname", "nondetect_val", "nonobserved_val")},
    }

    def __call__(
        self, sample: TableLike, seed: int | None = None, **kwargs: Any
    ) -> dict[str, PqHandle]:
        """Split a catalogue.

        Parameters
        ----------
        sample : TableLike
            The catalogue, as a table, a path or a handle
        seed : int, optional
            Replaces the stage's seed

        Returns
        -------
        dict[str, PqHandle]
            The source under "output" and the target under "target", with every column
        """
        if seed is not None:
            self.config.seed = seed
        return self._outputs_for(input=sample)

    def _work(self, inputs: Inputs) -> None:
        config = self.config
        selection = BetaSelection(**{f.name: config[f.name] for f in fields(BetaSelection)})
        markers = Markers(config.nondetect_val, config.nonobserved_val)
        frame, magnitude = read_for_split(
            inputs["input"], config.band, config.hdf5_groupname, markers
        )
        parts = selection.split(magnitude, np.random.default_rng(config.seed))
        for tag, rows in zip(self.output_tags(), parts, strict=True):
            self.add_data(tag, frame.iloc[rows].reset_index(drop=True))
