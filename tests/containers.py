"""One DataFrame in every container and spelling that the reader takes.

Each entry of FORMS takes a frame and an existing folder, and returns what a user would pass.
"""

import bz2
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import tables_io
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

Form = Callable[[pd.DataFrame, Path], object]

# What masks hide: a plausible magnitude, so that a reader which drops the mask goes wrong.
HIDDEN = 21.0


def arrays(frame):
    return {
        name: np.array(column, dtype=None if pd.api.types.is_numeric_dtype(column) else str)
        for name, column in frame.items()
    }


def byte_arrays(frame):
    return {
        name: np.strings.encode(values) if values.dtype.kind == "U" else values
        for name, values in arrays(frame).items()
    }


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def masked(frame, columns=arrays):
    table = Table(columns(frame))
    for name in table.colnames:
        if table[name].dtype.kind == "f" and (gaps := np.isnan(table[name])).any():
            table[name] = MaskedColumn(np.where(gaps, HIDDEN, table[name]), mask=gaps)
    return table


def quantities(frame):
    table = masked(frame)
    for column in table.itercols():
        if column.dtype.kind == "f":
            column.unit = units.mag
    return QTable(table)


def recased(frame):
    """Swap the case of every name but z, which alone would be ambiguous."""
    return frame.rename(columns=lambda name: name if name in "zZ" else name.swapcase())


def saved(name, write) -> Form:
    def form(frame, folder):
        write(frame, folder / name)
        return folder / name

    return form


def text(name, *, above="", edit=str, encoding="utf-8", pack=bytes, **options) -> Form:
    def write(frame, path):
        body = frame.to_csv(**{"index": False, "lineterminator": "\n", **options})
        path.write_bytes(pack((above + edit(body)).encode(encoding, "strict")))

    return saved(name, write)


def edit_header(change):
    return lambda body: change(body[: body.index("\n")]) + body[body.index("\n") :]


def write_parts(frame, path):
    path.mkdir(exist_ok=True)
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), 12)):
        frame.iloc[rows].to_parquet(path / f"part-{number}.parquet", index=False)
    (path / "_SUCCESS").touch()
    (path / ".part-0.parquet.crc").write_bytes(b"crc")


def hdf5(prefix, *, decoy=False):
    def write(frame, path):
        with h5py.File(path, "w") as file:
            for name, values in byte_arrays(frame).items():
                file[prefix + name] = values
            if decoy:
                file["provenance/tract"] = np.arange(3)

    return write


def write_compound(frame, path):
    with h5py.File(path, "w") as file:
        file["galaxies"] = records(byte_arrays(frame))


def write_extensions(frame, path):
    decoy = fits.BinTableHDU(Table({"tract": [1, 2]}), name="TRACTS")
    galaxies = fits.BinTableHDU(Table(byte_arrays(frame)), name="GALAXIES")
    fits.HDUList([fits.PrimaryHDU(np.zeros((2, 2))), decoy, galaxies]).writeto(path, overwrite=True)


def astropy_file(name, columns=byte_arrays, **options) -> Form:
    return saved(
        name, lambda frame, path: masked(frame, columns).write(path, overwrite=True, **options)
    )


def open_group(frame, folder):
    hdf5("photometry/")(frame, folder / "open.hdf5")
    return h5py.File(folder / "open.hdf5")["photometry"]


FORMS: dict[str, Form] = {
    "dict": lambda frame, _: arrays(frame),
    "dict of lists": lambda frame, _: frame.to_dict("list"),
    "dict of groups": lambda frame, _: {"photometry": arrays(frame), "meta": {"tract": [1]}},
    "pandas": lambda frame, _: frame.set_axis(np.arange(len(frame))[::-1] + 7),
    "pandas nullable": lambda frame, _: frame.astype(
        dict.fromkeys(frame.select_dtypes("float"), "Float64")
    ).convert_dtypes(),
    "pandas named index": lambda frame, _: frame.set_index(frame.columns[0]),
    "astropy masked": lambda frame, _: masked(frame),
    "astropy quantities": lambda frame, _: quantities(frame),
    "pyarrow": lambda frame, _: pa.Table.from_pandas(frame, preserve_index=False),
    "record array": lambda frame, _: records(arrays(frame)),
    "masked record array": lambda frame, _: masked(frame).as_array(),
    "h5py group": open_group,
    "parquet": saved("plain.pq", lambda frame, path: frame.to_parquet(path, row_group_size=70)),
    "parquet named index": saved(
        "indexed.parquet", lambda frame, path: frame.set_index(frame.columns[0]).to_parquet(path)
    ),
    "parquet folder": saved("parts", write_parts),
    "parquet named csv": saved("parquet.csv", lambda frame, path: frame.to_parquet(path)),
    "hdf5 flat": saved("flat.hdf5", hdf5("")),
    "hdf5 photometry": saved("grouped.hdf5", hdf5("photometry/")),
    "hdf5 other group": saved("nested.hdf5", hdf5("survey/galaxies/", decoy=True)),
    "hdf5 compound": saved("compound.hdf5", write_compound),
    "hdf5 astropy": astropy_file("astropy.hdf5", path="data", serialize_meta=True),
    "hdf5 tables_io": saved(
        "tables_io.hdf5",
        lambda frame, path: tables_io.write({"photometry": byte_arrays(frame)}, str(path)),
    ),
    "hdf5 pandas": saved("pandas.h5", lambda frame, path: frame.to_hdf(path, key="data", mode="w")),
    "fits": astropy_file("plain.fits"),
    "fits gzip": astropy_file("packed.fits.gz"),
    "fits mask columns": astropy_file("masks.fits", serialize_method="data_mask"),
    "fits extensions": saved("extensions.fits", write_extensions),
    "ecsv": astropy_file("plain.ecsv", arrays),
    "ecsv commas": astropy_file("commas.ecsv", arrays, delimiter=","),
    "ecsv mask columns": astropy_file("masks.ecsv", arrays, serialize_method="data_mask"),
    "csv": text("plain.csv"),
    "csv gzip": text("packed.csv.gz", pack=gzip.compress),
    "csv bzip2": text("packed.csv.bz2", pack=bz2.compress),
    "csv xz": text("packed.csv.xz", pack=lzma.compress),
    "csv bom": text("bom.csv", encoding="utf-8-sig"),
    "csv utf-16": text("utf16.csv", encoding="utf-16"),
    "csv latin-1": text("latin1.csv", above="# Catálogo\n", encoding="latin-1"),
    "csv crlf": text("crlf.csv", lineterminator="\r\n"),
    "csv quoted": text("quoted.csv", quoting=1),
    "csv semicolons": text("semicolons.csv", sep=";"),
    "csv tabs": text("tabs.tsv", sep="\t"),
    "csv decimal commas": text("commas.csv", sep=";", decimal=","),
    "csv NA": text("na.csv", na_rep="NA"),
    "csv blank rows": text("blank.csv", above="\n", edit=lambda body: body.replace("\n", "\n\n")),
    "csv title": text("title.csv", above="Deep field, release 2\n\n"),
    "csv comments": text("comments.csv", above="# Deep field\n# AB magnitudes, dereddened\n"),
    "csv spaced names": text("spaced.csv", edit=edit_header(lambda h: h.replace(",", " , "))),
    "csv other case": lambda frame, folder: text("case.csv")(recased(frame), folder),
    "csv header with semicolons": text(
        "boss.csv", edit=edit_header(lambda header: "#" + header.replace(",", ";"))
    ),
    "whitespace": text(
        "table.txt", above="# ", sep="\t", na_rep="nan", edit=lambda b: b.replace("\t", "   ")
    ),
}
