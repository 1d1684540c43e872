"""Tomographic bins and their n(z), from StratLearn-z's estimates and its source."""

import argparse
import sys
from typing import Any

import qp
from ceci.config import StageParameter as Param

from rail.core.common_params import TOMOGRAPHY_ALL, TOMOGRAPHY_NONE
from rail.core.data import DataHandle, Hdf5Handle, ModelHandle, QPHandle, TableHandle, TableLike
from rail.estimation.summarizer import PZSummarizer
from stratlearn_z import stages
from stratlearn_z._options import BINNING, PHOT_WEIGHTCOL

__all__ = ["StratLearnMaskedSummarizer", "StratLearnSummarizer"]

_OF_BOTH = stages.parameters(PHOT_WEIGHTCOL) | {
    "n_samples": Param(int, 1000, msg="Number of realisations of each bin's n(z)"),
    "seed": Param(int, 0, msg="Random seed of the realisations"),
}
# TXPipe passes on each option that a summarizer's class declares, and then this one again. So the
# masked summarizer takes it as any other, but only its instances declare it.
_GROUP = Param(str, "", msg="The bins' HDF5 group (default: found by its columns)")


class StratLearnSummarizer(stages.StageMixin, PZSummarizer):
    """Bin galaxies by their densities, and estimate each bin's n(z) with errors."""

    name = "StratLearnSummarizer"
    interactive_function = "stratlearn_summarizer"
    _work = stages.summarize_own_bins
    outputs = [("output", QPHandle), ("single_NZ", QPHandle), ("tomography_bins", Hdf5Handle)]
    config_options = PZSummarizer.config_options | {
        **stages.parameters(*BINNING),
        "exclude_unsupported": Param(bool, False, msg="Give no bin to galaxies with flag 4"),
        **_OF_BOTH,
    }

    def summarize(self, input_data: qp.Ensemble, **kwargs: Any) -> dict[str, DataHandle]:
        """Make the bins and their n(z).

        Parameters
        ----------
        input_data : qp.Ensemble
            The output of StratLearnEstimator, its handle or its path; or HATS with densities

        Returns
        -------
        dict[str, DataHandle]
            Each bin's n(z) under "single_NZ", its realisations under "output", and each
            galaxy's bin under "tomography_bins"
        """
        outputs = self._outputs_for(input=input_data)
        if stages.writes_files(self) and self.rank == 0:
            outputs["tomography_bins"].read()
        return outputs


class StratLearnMaskedSummarizer(stages.StageMixin, PZSummarizer):
    """Estimate n(z) with errors for bins that were made elsewhere."""

    name = "StratLearnMaskedSummarizer"
    interactive_function = "stratlearn_masked_summarizer"
    _work = stages.summarize_given_bins
    inputs = [("model", ModelHandle), ("input", QPHandle), ("tomography_bins", TableHandle)]
    outputs = [("output", QPHandle), ("single_NZ", QPHandle)]
    config_options = PZSummarizer.config_options | {
        "selected_bin": Param(
            int,
            TOMOGRAPHY_NONE,
            msg=f"The bin, counted from 0; {TOMOGRAPHY_ALL} for all binned "
            f"galaxies together; {TOMOGRAPHY_NONE} for every row, binned or not",
        ),
        "n_tomo_bins": Param(int, 1, msg="Number of bins to summarize, from selected_bin on"),
        "zmin": Param(float, required=False, msg="Lowest redshift (default: the estimates')"),
        "zmax": Param(float, required=False, msg="Highest redshift (default: the estimates')"),
        "nzbins": Param(int, required=False, msg="Number of nodes (default: the estimates')"),
        **_OF_BOTH,
    }

    def load_configs(self, args: Any) -> None:
        dict.__setitem__(self.config, "hdf5_groupname", _GROUP.copy())
        super().load_configs(args)

    @classmethod
    def parse_command_line(cls, cmd: list[str] | None = None) -> argparse.Namespace:
        parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
        parser.add_argument("--hdf5_groupname")
        group, others = parser.parse_known_args(sys.argv[1:] if cmd is None else cmd)
        return argparse.Namespace(**vars(super().parse_command_line(others)), **vars(group))

    def summarize(
        self, input_data: qp.Ensemble, tomo_bins: TableLike = None, **kwargs: Any
    ) -> QPHandle | dict[str, QPHandle]:
        """Estimate the selected bins' n(z).

        Parameters
        ----------
        input_data : qp.Ensemble
            The output of StratLearnEstimator, its handle or its path; or HATS with densities
        tomo_bins : TableLike, optional
            Each galaxy's bin, in a column class_id or tomo_bin_index: a table, a path or a handle

        Returns
        -------
        QPHandle | dict[str, QPHandle]
            As RAIL's masked summarizers do: the realisations, or with output_mode="return" those
            under "output" and each bin's n(z) under "single_NZ"
        """
        outputs = self._outputs_for(input=input_data, tomography_bins=tomo_bins)
        return outputs["output"] if stages.writes_files(self) else outputs
