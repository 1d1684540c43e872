"""Tomographic bins and their n(z), from StratLearn-z's estimates and its source."""

from typing import Any

import numpy as np
import qp
from ceci.config import StageParameter as Param

from rail.core.data import DataHandle, Hdf5Handle, QPHandle
from rail.estimation.summarizer import PZSummarizer
from stratlearn_z.base._arrays import joined
from stratlearn_z.catalog._catalog import encode_ids
from stratlearn_z.model._model import Flag
from stratlearn_z.stages._inputs import load_fingerprinted, required_input
from stratlearn_z.stages._running import running, temporary_path, writes_files
from stratlearn_z.stages._stored_estimates import open_estimates
from stratlearn_z.stages._summarizing import Summary
from stratlearn_z.tables._row_file import RowFile
from stratlearn_z.tomography._bins import Binning

__all__ = ["StratLearnSummarizer"]


class StratLearnSummarizer(PZSummarizer):
    """Bin galaxies by the mean of their densities, and estimate each bin's n(z) with errors."""

    name = "StratLearnSummarizer"
    entrypoint_function = "summarize"
    interactive_function = "stratlearn_summarizer"
    outputs = [("output", QPHandle), ("single_NZ", QPHandle), ("tomography_bins", Hdf5Handle)]
    config_options = PZSummarizer.config_options | {
        "n_bins": Param(int, None, required=False, msg="Number of equal-count bins (default: 5)"),
        "bin_edges": Param(list, [], msg="Edges of the bins in zmean, in place of n_bins"),
        "exclude_unsupported": Param(bool, False, msg="Give no bin to galaxies with flag 4"),
        "n_samples": Param(int, 1000, msg="Number of realisations of each bin's n(z)"),
        "seed": Param(int, 0, msg="Random seed"),
    }

    def summarize(self, input_data: qp.Ensemble, **kwargs: Any) -> dict[str, DataHandle]:
        """Make the bins and their n(z).

        Parameters
        ----------
        input_data : qp.Ensemble
            The output of StratLearnEstimator, its handle or its path

        Returns
        -------
        dict[str, DataHandle]
            Each bin's n(z) under "single_NZ", its realisations under "output", and each
            galaxy's bin under "tomography_bins"
        """
        self._run(input=input_data)
        self.finalize()
        if writes_files(self) and self.rank == 0:
            self.get_handle("tomography_bins").read()
        return {tag: self.get_handle(tag) for tag in self.output_tags()}

    def run(self) -> None:
        self._run()

    def _run(self, **given: Any) -> None:
        if self.rank > 0:
            return
        config = self.config
        with running(self):
            binning = Binning(config.n_bins, config.bin_edges)
            excluded = Flag.NO_PHOTOMETRY | Flag.OUTSIDE_SUPPORT * config.exclude_unsupported
            model, fingerprint = load_fingerprinted(required_input(self, given, "model"))
            with open_estimates(required_input(self, given, "input"), model.grid) as estimates:
                estimates.check_model(fingerprint)
                summary = Summary(
                    estimates, binning, int(excluded), config.chunk_size, config.n_samples
                )
                self._store_assignments(summary)
            single, samples = summary.ensembles(model.source, config.seed)
            self.add_data("single_NZ", single)
            self.add_data("output", samples)

    def _store_assignments(self, summary: Summary) -> None:
        if not writes_files(self):
            self.add_data("tomography_bins", joined([part for _, part in summary.assignments()]))
            return
        like = summary.estimates.id_types() | {"tomo_bin_index": np.empty(1, np.int64)}
        path = temporary_path(self, "tomography_bins")
        file = RowFile.create(path, len(summary.estimates), like, {})
        for start, part in summary.assignments():
            file.write(start, {name: encode_ids(values) for name, values in part.items()})
        file.sync()
        self.add_handle("tomography_bins").partial = True  # so that RAIL only renames the file
