"""Valid inputs for the fuzzer to spoil: a small table in each format that we parse, and cuts."""

import io
import re
from dataclasses import dataclass

import numpy as np
from astropy.io import votable
from astropy.table import MaskedColumn, Table

ROWS = 14
COLUMNS = ["id", "g", "r", "kind"]
CUTS = [
    "flag == 0 and kind != 'STAR'",
    "(flag = 0) && ~(g > 22.5) || `D:my flag` in [3, 4]",
    '-1e1 <= g < 30 OR kind not in ("STAR", "QSO")',
    "primary and not flag & vector[1] <> 5 | primary == false",
]
CUT_TABLE = {
    "flag": np.array([0, 4, 0, 0], np.uint8),
    "g": np.array([30, 5, np.nan, 0.9], np.float32),
    "kind": np.array(["GALAXY ", "STAR", "", "A & B"]),
    "primary": np.array([True, True, False, True]),
    "D:my flag": np.array([1, 2, 3, 4]),
    "vector": np.arange(8).reshape(4, 2),
}


@dataclass(frozen=True)
class Original:
    name: str
    data: bytes

    @property
    def rows(self):
        """The lines that hold a galaxy. A binary VOTable has none."""
        return [
            line for line in self.data.splitlines() if re.search(rb"(?<!/)\b70\d\d\b(?!/)", line)
        ]


def galaxies():
    rng = np.random.default_rng(0)
    g, r = rng.uniform(19, 26, (2, ROWS)).round(3)
    table = Table({"id": 7001 + np.arange(ROWS), "g": g, "r": MaskedColumn(r, mask=r > 25)})
    table["kind"] = rng.choice(["GALAXY", "QSO", "STAR"], ROWS)
    table["g"].unit = "mag"
    return table


def text_originals():
    table = galaxies()

    def by_astropy(form, **options):
        table.write(stream := io.StringIO(), format=f"ascii.{form}", **options)
        return stream.getvalue()

    def by_pandas(**options):
        return table.to_pandas().to_csv(index=False, lineterminator="\n", **options)

    spaced = by_pandas(sep=" ", na_rep="-99", header=False)
    forms = ["csv", "tab", "rdb", "ecsv", "ipac", "mrt", "rst", "latex", "aastex"]
    texts = {form: by_astropy(form) for form in [*forms, "fixed_width", "fixed_width_two_line"]}
    texts |= {
        "quoted": by_pandas(quoting=1),
        "spreadsheet": "Deep field;;;\n\n" + by_pandas(sep=";", decimal=","),
        "names first": by_pandas(columns=COLUMNS[::-1]),
        "units": by_pandas().replace("\n", "\n,mag,mag,\n", 1),
        "commented": "# Deep field\n# id g r kind\n" + spaced,
        "sextractor": "".join(f"# {n} {c} [mag]\n" for n, c in enumerate(COLUMNS, 1)) + spaced,
    }
    return [Original(name, text.encode()) for name, text in texts.items()]


def votable_originals():
    varying = galaxies()
    varying["kind"] = varying["kind"].astype(object)
    varying["kind"].meta["_votable_string_dtype"] = "unicodeChar"
    varying["flux"] = np.array(
        [np.ma.array(np.ones(1 + n % 3), mask=False) for n in range(ROWS)], object
    )
    originals = []
    for kind, table in (("fixed", galaxies()), ("varying", varying)):
        for encoding in ("tabledata", "binary", "binary2"):
            votable.from_table(table).to_xml(stream := io.BytesIO(), tabledata_format=encoding)
            data = re.sub(rb"\s+(<TD|</TR)", rb"\1", stream.getvalue())  # a line for each row
            originals.append(Original(f"{encoding} {kind}", data))
    return originals
