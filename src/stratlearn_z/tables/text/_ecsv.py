"""astropy's ECSV: a text table whose comments declare its delimiter, names and types.

astropy reads the header. It would hold all of the rows at once, so they are streamed here.
"""

import json
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from astropy.table.meta import get_header_from_yaml

from stratlearn_z._errors import StratLearnError
from stratlearn_z.tables._files import damaged, naming_damage
from stratlearn_z.tables._numbers import NotANumberError
from stratlearn_z.tables._stored import Stored, to_stored
from stratlearn_z.tables._values import Role
from stratlearn_z.tables.text._dialect import Dialect, is_comment
from stratlearn_z.tables.text._layout import Layout
from stratlearn_z.tables.text._lines import TextFile
from stratlearn_z.tables.text._text import TextTable


class EcsvTable(TextTable):
    def __init__(self, label: str, file: TextFile, head: Sequence[str]) -> None:
        rows = (n for n, line in enumerate(head) if line.strip() and not is_comment(line))
        if (number := next(rows, None)) is None:
            raise damaged(label, "ECSV file", "it ends within its header")
        with naming_damage(label, "ECSV header", Exception):
            comments = [line[1:] for line in head[1:number] if not line.startswith("##")]
            header = get_header_from_yaml(comments)
            declared = [str(column["name"]).strip() for column in header["datatype"]]
            names = (dialect := Dialect(header.get("delimiter", " "))).split(head[number])
        if names != declared:
            raise StratLearnError(
                f"The ECSV header of {label} declares the columns {declared}, but the line below "
                f"it names {names}. Make them agree, or write the file again."
            )

        columns = header["datatype"]
        units = [column.get("unit") for column in columns]
        types = dict(enumerate(_arrow_type(column.get("datatype", "string")) for column in columns))
        layout = Layout(dialect, names, number, declared=True, units=units, types=types)
        super().__init__(label, file, layout)
        self._vectors = {field for field, column in enumerate(columns) if "subtype" in column}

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
    except (TypeError, ValueError, SyntaxError, pa.ArrowNotImplementedError):
        return pa.string()
