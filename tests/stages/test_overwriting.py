from pathlib import Path

import numpy as np
import pytest
import qp
import tables_io

from rail.creation.degraders.beta_r_band import BetaRBandDegrader
from rail.estimation.algos.stratlearn import StratLearnEstimator
from rail.estimation.algos.stratlearn_nz import StratLearnSummarizer
from stratlearn_z import StratLearnError, StratLearnWarning
from survey import estimate


@pytest.mark.parametrize(
    ("catalogue", "output"),
    [
        ("galaxies.hdf5", "./galaxies.hdf5"),
        ("link.hdf5", "galaxies.hdf5"),
        ("inprogress_pz.hdf5", "pz.hdf5"),
        ("folder.hdf5/galaxies.hdf5", "folder.hdf5"),
    ],
)
def test_an_output_that_would_replace_an_input_is_refused(paper_model, catalogue, output):
    Path("folder.hdf5").mkdir()
    Path("link.hdf5").symlink_to("galaxies.hdf5")
    Path(catalogue).write_text("the user's")
    with pytest.raises(StratLearnError, match="one of its inputs"):
        estimate(paper_model, catalogue, output=output, output_mode="default")
    assert Path(catalogue).read_text() == "the user's"


def test_an_output_that_the_user_did_not_name_steps_aside(paper_model, target):
    pz = StratLearnEstimator.make_stage(model=paper_model).estimate(target[:50])
    with pytest.warns(StratLearnWarning, match="output.hdf5 is an input"):
        nz = StratLearnSummarizer.make_stage(model=paper_model, n_samples=2).summarize(pz)
    assert [qp.read(handle.path).npdf for handle in (pz, nz["output"])] == [50, 10]
    target.to_parquet("target.pq")
    BetaRBandDegrader.make_stage(band="r")("target.pq")
    assert len(tables_io.read("target.pq")) == len(target)


def test_the_summarizer_replaces_no_bins_but_its_own(paper_model, paper_estimates):
    def summarize(path, **options):
        options |= {"model": paper_model, "n_samples": 2, "tomography_bins": path}
        return StratLearnSummarizer.make_stage(**options).summarize(paper_estimates[:50])

    summarize("ours.hdf5", n_bins=2)
    assert summarize("ours.hdf5", n_bins=3)["tomography_bins"].data["tomo_bin_index"].max() == 2
    tables_io.write({"row_index": np.arange(50), "tomo_bin_index": np.zeros(50)}, "theirs.hdf5")
    for path, options in (("theirs.hdf5", {}), ("ours.hdf5", {"selected_bin": 1})):
        before = Path(path).read_bytes()
        with pytest.raises(StratLearnError, match="use StratLearnMaskedSummarizer"):
            summarize(path, **options)
        assert Path(path).read_bytes() == before
