import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import qp
import yaml
from click.testing import CliRunner

from catalog.reading import as_rubin, renamed
from stratlearn_z.cli._console import console
from stratlearn_z.cli._main import main
from stratlearn_z.cli._pipeline import write_pipeline
from stratlearn_z.cli._suspects import write_suspects
from stratlearn_z.model._format import from_plain
from stratlearn_z.model._records import Suspects
from stratlearn_z.tables._open import open_table
from survey import galaxies


def succeed(line, *more):
    result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_data_challenges_files_give_a_submission():
    bands = [f"mag_{b}_lsst" for b in "ugrizy"] + [f"mag_{b}_roman" for b in "YJH"]
    table = galaxies(700, bands=bands)
    table.loc[::9, bands[0]] = np.nan
    training, test = table[:400], table[400:].drop(columns="redshift")
    spectrum = training.mag_i_lsst < 23
    training = training.assign(
        redshift=training.redshift.where(spectrum), redshift_manyband=training.redshift
    )
    for name, frame in (("training.hdf5", training), ("test.hdf5", test)):
        with h5py.File(name, "w") as file:
            file.update({column: frame[column].to_numpy() for column in frame})
    said = succeed("run training.hdf5 test.hdf5 --nondetect nan --out out --recipe paper")
    assert ", ".join(bands) in said
    assert f"{np.sum(~spectrum)} source redshifts come from redshift_manyband" in said
    ancil = qp.read("out/pz.hdf5").ancil
    assert ancil["object_id"].tolist() == test.object_id.tolist()
    assert np.median(abs(ancil["zmode"].ravel() - table.redshift[400:])) < 0.1
    np.testing.assert_array_equal(ancil["flags"] & 3, test[bands[0]].isna())


def test_rubins_fluxes_with_a_list_of_redshifts():
    table = galaxies(700).rename(columns={"object_id": "objectId"})
    as_rubin(table, np.linspace(0, 0.2, 700)).drop(columns="redshift").to_parquet("objects.pq")
    spectra = table[:400].assign(ZWARN=[4] * 20 + [0] * 380, w=2.0, dz=1e-4)
    spectra.loc[20:49, "redshift"] = 0.0
    spectra[["objectId", "redshift", "ZWARN", "w", "dz"]].to_csv("spectra.csv", index=False)
    said = succeed(
        "run spectra.csv objects.pq --out out --recipe paper --qp-representation packed "
        "--weight-col w --redshift-err-col dz --source-cut",
        "ZWARN == 0",
    )
    assert "fluxes of zero point 31.4, dereddened by ebv times 3.64, 2.7, 2.06, 1.58" in said
    assert said.count("30 of the 380 galaxies") == 1
    assert Path("out/report.html").read_text().count("30 of the 380 galaxies") == 1
    config = yaml.safe_load(Path("out/pipeline_config.yml").read_text())
    assert config["inform"]["source_cut"] == "ZWARN == 0"
    assert qp.read("out/pz.hdf5").metadata["pdf_name"][0] == b"packed_interp"

    renamed(table[:60], "mag_{0}", "mag_err_{0}").to_parquet("later.pq")
    said = succeed("estimate out/model.pkl later.pq --out later")
    assert "so mag_g, mag_r, mag_i, mag_z are used" in said
    first, second = (pd.read_parquet(f"{out}/points.parquet")[:60] for out in ("out", "later"))
    np.testing.assert_allclose(second.zmean, first.zmean, atol=1e-3)
    assert second.objectId.tolist() == table.objectId[:60].tolist()


def test_suspects_are_listed_with_their_ids(paper_model):
    numbers = np.array([[0.5, 0.25], [1.5, 1.25], [0.75, 0.5]])
    suspects = Suspects(0.05, np.array([b"007", "é".encode()]), *numbers)
    write_suspects(replace(from_plain(paper_model), suspects=suspects), Path("suspects.csv"))
    lines = Path("suspects.csv").read_text(encoding="utf-8").splitlines()
    assert lines == ["id,redshift,zmode,probability", "007,0.5,1.5,0.75", "é,0.25,1.25,0.5"]


def test_another_librarys_warning_is_shown_if_it_arises_from_the_data():
    class Complaining(dict):
        def items(self):
            warnings.warn("The file may be truncated.", UserWarning, stacklevel=1)
            warnings.warn("This call is outdated.", FutureWarning, stacklevel=1)
            return super().items()

    with console() as heard:
        warnings.warn("No graphics card was found.", UserWarning, stacklevel=1)
        open_table(Complaining(g=[20.0]))
    assert heard == ["The file may be truncated."]


def test_a_path_that_ceci_cannot_take_is_pointed_out():
    with pytest.warns(UserWarning, match="ceci cannot handle .*my source"):
        write_pipeline(Path(), Path(), Path("my source.csv"), Path("target.csv"), {})
