"""A cut: comparisons of columns with constants. It is parsed, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import Bools, Columns, Ints
from stratlearn_z.catalog._rows import SCAN_ROWS, take
from stratlearn_z.catalog._schema import NO_CUT, Schema
from stratlearn_z.tables import Table

_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
}  # fmt: skip
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
# As people write them in numpy, SQL and TOPCAT.
_SPELLINGS = {
    "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not", "=": "==", "<>": "!=",
    "and": "and", "or": "or", "not": "not", "in": "in", "true": "True", "false": "False",
}  # fmt: skip
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]+`|[<>=!]=|<>|&&?|\|\|?|[~!=]|(?<![\w.])[^\W\d][\w.:]*(?:\[\d+\])?"""
)
_TRUTHS = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}
_NO_TEXT = ("", "nan", "null", "na", "n/a", "--")


@dataclass(frozen=True)
class Cut:
    text: str
    option: str  # that gave it
    tree: ast.expr  # whose names are those of columns, as `quoted` spells them

    @classmethod
    def of(cls, schema: Schema, option: str) -> "Cut | None":
        text = getattr(schema, option)
        return cls.parse(text, option) if text and text != NO_CUT else None

    @classmethod
    def parse(cls, text: str, option: str = "source_cut") -> "Cut":
        names: dict[str, str] = {}  # by their stand-ins, since Python may not take them

        def respelled(token: re.Match[str]) -> str:
            if token[0].lower() in _SPELLINGS:
                return f" {_SPELLINGS[token[0].lower()]} "
            if token[0][0] in "'\"<>=!":
                return token[0]
            names[stand_in := f"c{token.start()}"] = quoted(token[0].strip("`"))
            return stand_in

        try:
            source = " ".join(_TOKEN.sub(respelled, text).splitlines()).strip()
            with catch_warnings(action="ignore"):  # Python's, of such as 0and
                cut = cls(text, option, ast.parse(source, mode="eval").body)
            for node in ast.walk(cut.tree):
                if isinstance(node, ast.Name):
                    node.id = names[node.id]
            cut.judge({name: np.empty(0, int) for name in cut.names})
        except (SyntaxError, ValueError, TypeError, LookupError, RecursionError, MemoryError):
            raise StratLearnError(
                f"Cannot understand {option}={text!r}. Compare columns with constants, and join "
                "the comparisons with and, or, not and brackets, as in "
                "\"ZWARN == 0 and SPECTYPE != 'STAR'\". "
                "Put text in quotes, and an unusual name in backticks."
            ) from None
        return cut

    @property
    def names(self) -> list[str]:
        """Of the columns, in the order of the text."""
        nodes = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return [node.id.strip("`") for node in sorted(nodes, key=lambda node: node.col_offset)]

    def columns(self, table: Table) -> list[str]:
        """The table's columns of these names."""
        remedy = f"It is named in {self.option}={self.text!r}. For no cut, set {self.option}=none."
        return list(table.match(self.names, remedy=remedy).values())

    def passes(
        self, table: Table, size: int = SCAN_ROWS, *, start: int = 0, stop: int | None = None
    ) -> Iterator[Bools]:
        """Chunk by chunk, the rows for which it is true."""
        for chunk in table.chunks(self.names, size, start=start, stop=stop, masked=True):
            yield self.judge(chunk)[0]

    def among(self, table: Table, rows: Ints) -> Ints:
        """Those of these rows, which must be in order, for which it is true."""
        return rows[self.judge(take(table, rows, self.names))[0]]

    def clauses(self) -> dict[str, "Cut"]:
        """The parts that `and` joins, by their text."""
        tree = self.tree
        parts = tree.values if isinstance(tree, ast.BoolOp) and type(tree.op) is ast.And else [tree]
        return {ast.unparse(part): replace(self, tree=part) for part in parts}

    def judge(self, columns: Columns, node: ast.expr | None = None) -> tuple[Bools, Bools]:
        """Where it is true, and where it is false. A missing value is neither, as in SQL."""
        match node := node or self.tree:
            case ast.BoolOp(op=join, values=parts):
                return _joined([self.judge(columns, part) for part in parts], join)
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return self.judge(columns, part)[::-1]
            case ast.Name():
                return self._compare(node, ast.NotEq(), ast.Constant(0), columns)
            case ast.Compare(left=left, ops=signs, comparators=rest):
                pairs = zip(pairwise([left, *rest]), signs, strict=True)
                return _joined([self._compare(a, s, b, columns) for (a, b), s in pairs], ast.And())
        raise ValueError(node)

    def _compare(
        self, left: ast.expr, sign: ast.cmpop, right: ast.expr, columns: Columns
    ) -> tuple[Bools, Bools]:
        if isinstance(sign, ast.In | ast.NotIn):
            options = right.elts if isinstance(right, ast.Tuple | ast.List | ast.Set) else [right]
            among = _joined([self._compare(left, ast.Eq(), o, columns) for o in options], ast.Or())
            return among if isinstance(sign, ast.In) else among[::-1]
        kind: type = type(sign)
        if not isinstance(left, ast.Name):
            left, right, kind = right, left, _MIRRORED.get(kind, kind)
        constant = ast.literal_eval(right)
        if not isinstance(left, ast.Name) or not isinstance(constant, str | int | float):
            raise ValueError(left)
        name = left.id.strip("`")
        given, gaps = np.ma.getdata(columns[name]), np.ma.getmaskarray(columns[name])
        values = self._comparable(name, given, constant, empty=bool((gaps | pd.isna(given)).all()))
        known = ~pd.isna(values) & ~gaps
        long_id = (
            isinstance(constant, int) and abs(constant) < 2**64 and float(constant) != constant
        )
        if long_id and values.dtype.kind == "f":
            raise StratLearnError(
                f"{self.option}={self.text!r} compares {name} with {constant}, but that column "
                "holds floats, which have lost the last digits. Save it again as integers."
            )
        if isinstance(constant, str) and constant.lower() not in _NO_TEXT:
            known = ~np.isin(np.strings.lower(values), _NO_TEXT) & ~gaps
        if not isinstance(constant, str) and abs(constant) >= 2**63 and values.dtype.kind != "u":
            constant = np.float64(str(constant))  # it would overflow the column's own type
        true = _COMPARISONS[kind](values, constant)
        return true & known, ~true & known

    def _comparable(
        self, name: str, values: np.ndarray, constant: str | float, *, empty: bool
    ) -> np.ndarray:
        is_text = values.dtype.kind in "OSU" or (isinstance(constant, str) and empty)
        if values.ndim == 1 and not is_text and not isinstance(constant, str):
            return values  # in their own precision, so that a float32 0.9 is not below 0.9
        if values.ndim == 1 and is_text:
            text = np.strings.strip(np.where(pd.isna(values), "", values.astype(str)))
            if isinstance(constant, str):
                return text
            words, index = np.unique(np.strings.lower(text), return_inverse=True)
            with suppress(ValueError):  # a magnitude such as >25.3 is fainter than any
                numbers = [_TRUTHS.get(w, "inf" if w[:1] == ">" else w or "nan") for w in words]
                return np.array(numbers, dtype=float)[index]
        raise StratLearnError(
            f"{self.option}={self.text!r} compares {name} with {constant!r}, but its first value "
            f"is {values[:1].tolist()[0]!r}. Put text in quotes, numbers without, and name a "
            "vector's element as in FLAGS[0]."
        )


def quoted(column: str) -> str:
    """A column's name as a cut must spell it."""
    return column if column.isidentifier() and column.lower() not in _SPELLINGS else f"`{column}`"


def _joined(parts: list[tuple[Bools, Bools]], join: ast.boolop) -> tuple[Bools, Bools]:
    true, false = np.stack(parts, axis=1)
    if isinstance(join, ast.And):
        return true.all(axis=0), false.any(axis=0)
    return true.any(axis=0), false.all(axis=0)
