"""astropy's ECSV: a text table whose comments declare its delimiter, names and types."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from astropy.table.meta import YamlParseError, get_header_from_yaml

from stratlearn_z.base._errors import StratLearnError
from stratlearn_z.tables._files import damaged, naming_damage
from stratlearn_z.tables._numbers import NotANumberError
from stratlearn_z.tables._stored import to_stored
from stratlearn_z.tables._values import Role, Stored
from stratlearn_z.tables.text._dialect import Dialect
from stratlearn_z.tables.text._layout import Layout, is_comment
from stratlearn_z.tables.text._lines import TextFile
from stratlearn_z.tables.text._text import TextTable


class EcsvTable(TextTable):
    def __init__(self, label: str, file: TextFile, head: Sequence[str]) -> None:
        rows = (n for n, line in enumerate(head) if line.strip() and not is_comment(line))
        if (number := next(rows, None)) is None:
            raise damaged(label, "ECSV file", "it ends within its header")
        with naming_damage(label, "ECSV header", YamlParseError, KeyError, TypeError):
            comments = [line[1:] for line in head[1:number] if not line.startswith("##")]
            header = get_header_from_yaml(comments)
            declared = [str(column["name"]).strip() for column in header["datatype"]]
        dialect = Dialect(header.get("delimiter", " "))
        if (names := dialect.split(head[number])) != declared:
            raise StratLearnError(
                f"The ECSV header of {label} declares the columns {declared}, but the line below "
                f"it names {names}. Make them agree, or write the file again."
            )

        super().__init__(label, file, Layout(dialect, names, number, commented=False))
        self._keep_empty = True  # astropy writes no blank rows
        self._ecsv_units = {column["name"]: column.get("unit") for column in header["datatype"]}
        self._vectors = {f for f, column in enumerate(header["datatype"]) if "subtype" in column}
        for field, column in enumerate(header["datatype"]):
            for role in (Role.ID, Role.PLAIN):
                self._types[field, role] = _arrow_type(column.get("datatype", "string"))

    def _declared_units(self) -> Mapping[str, object]:
        return self._ecsv_units

    def _typed(self, text: pa.Array, field: int, role: Role, row: int) -> Stored:
        try:
            if field in self._vectors:
                return to_stored([json.loads(cell or "null") for cell in text.to_pylist()])
            return super()._typed(text, field, role, row)
        except (pa.ArrowInvalid, json.JSONDecodeError, NotANumberError) as error:
            raise StratLearnError(
                f"Column {self._fields[field]!r} of {self.label} holds a value that is not of the "
                "type that the ECSV header declares. Correct the value or the header."
            ) from error


def _arrow_type(datatype: str) -> pa.DataType:
    try:
        dtype = np.dtype(datatype)
        return pa.from_numpy_dtype(dtype) if dtype.kind in "iufb" else pa.string()
    except (TypeError, pa.ArrowNotImplementedError):
        return pa.string()
