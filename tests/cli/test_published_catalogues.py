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

from catalog.reading import SCHEMA, as_rubin, renamed
from stratlearn_z.catalog import Catalog
from stratlearn_z.cli._console import console
from stratlearn_z.cli._main import main
from stratlearn_z.cli._run import write_pipeline, write_suspects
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


def listed(paper_model, ids, source, cut=None):
    numbers = np.array([[0.5], [1.5], [0.75]]).repeat(len(ids), axis=1)
    suspects = Suspects(0.05, np.array([own.encode() for own in ids]), *numbers)
    catalog = Catalog(source, replace(SCHEMA, source_cut=cut), "the source", labelled=True)
    write_suspects(replace(from_plain(paper_model), suspects=suspects), catalog, Path("s.csv"))
    return Path("s.csv").read_bytes().decode().splitlines()


def test_suspects_are_listed_with_their_ids_and_reasons(paper_model):
    source = galaxies(4).assign(object_id=[5, 6, 7, 8], redshift=[0.25, 1, 2, np.nan])
    source = source.assign(ZWARN=[0, 4, 0, 4], kind=["GALAXY", "QSO", "QSO", "QSO"])
    assert listed(paper_model, ["007", "é"], source, "ZWARN == 0 and kind != 'QSO'") == [
        "id,redshift,zmode,probability,reason",
        "007,0.5,1.5,0.75,photometry",
        "é,0.5,1.5,0.75,photometry",
        "6,1.0,,,source_cut: ZWARN == 0",
        "7,2.0,,,source_cut: kind != 'QSO'",
    ]


def test_no_id_runs_as_a_formula(paper_model):
    ids = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "a;=1", "J0102-0304", "-17"]
    cells = [line.split(",")[0] for line in listed(paper_model, ids, galaxies(4))[1:]]
    assert cells == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1", "a;'=1", "J0102-0304", "-17"]


def test_stars_and_limits_from_the_files_to_the_report():
    table = galaxies(700).assign(refExtendedness=[1.0] * 650 + [0.0] * 50)
    table.loc[:19, "redshift"], table.loc[650:, "redshift"] = np.linspace(-5e-4, 5e-4, 20), 0.0
    table[:400].to_parquet("s.pq")
    table[400:].assign(g=table.g.astype(str).mask(table.g > 26, ">26")).to_csv("t.csv")
    run = "run s.pq t.csv --out out --recipe paper --tomography 2 --target-cut"
    assert "16.7% of the target fails its cut" in succeed(run, "refExtendedness > 0.5")
    suspects = pd.read_csv("out/suspects.csv")
    assert suspects.id[suspects.reason == "star"].tolist() == table.object_id[:20].tolist()
    page = " ".join(Path("out/report.html").read_text().split())
    for words in (
        "so they are stars",
        "are upper limits",
        "refExtendedness &gt; 0.5",
        "of the 250",
    ):
        assert words in page

    succeed("estimate out/model.pkl t.csv --out same")
    said = succeed("estimate out/model.pkl t.csv --out all --target-cut none")
    assert "point sources" not in said
    for out, count in (("out", 50), ("same", 50), ("all", 0)):
        flags = pd.read_parquet(f"{out}/points.parquet")["flags"].to_numpy()
        assert (flags & 16 > 0).tolist() == [False] * (300 - count) + [True] * count
        np.testing.assert_array_equal(flags & 1, table.g[400:] > 26)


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
        write_pipeline(Path(), Path(), Path("my source.csv"), Path("target.csv"), {"inform": {}})
