"""Made-up files in the form of DESC's n(z) challenge, and our entry to it."""

from pathlib import Path

import numpy as np
import tables_io

from survey import QUICK, galaxies


def entry():
    """The example's names, with a fit that need not start JAX."""
    text = (Path(__file__).parents[1] / "examples/nz_challenge.py").read_text()
    assert 'name="inform"' in text
    exec(text.replace('name="inform"', f'name="inform", **{QUICK}'), names := {})
    return names


def write_fields(key):
    """Into `public`. Returns the wide field with its redshifts; its first row has no photometry."""
    names = {f"{b}{e}": f"mag_{b}_lsst{e}" for b in "ugrizy" for e in ("", "_err")}
    frame = galaxies(1500, bands=list("ugrizy")).rename(columns=names)[::-1].reset_index(drop=True)
    frame.loc[0, list(names.values())] = np.nan
    frame.loc[frame.mag_u_lsst > 25.5, ["mag_u_lsst", "mag_u_lsst_err"]] = np.nan
    wide, deep = frame[:900], frame[900:].assign(redshift_manyband=frame.redshift)
    deep.loc[::3, "redshift"] = np.nan
    tables = {"wfd": wide.drop(columns="redshift")} | {f"ddf_{i:02}": deep[i::5] for i in range(5)}
    Path("public").mkdir(exist_ok=True)
    for name, table in tables.items():
        columns = {column: table[column].to_numpy() for column in table}
        tables_io.write(columns, f"public/nz_challenge_{key}_{name}.hdf5")
    return wide
