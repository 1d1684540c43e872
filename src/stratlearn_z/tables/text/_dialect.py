"""How a line of text divides into fields, and which lines are comments or rules."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from stratlearn_z.tables._numbers import is_number

# Groups are atomic, not possessive: Python before 3.11.5 matches possessive groups wrongly.
_WORD = re.compile(r'"(?>(?:[^"]|"")*)"|\S+')
# A row that begins with #N/A, #DIV/0! or an overflowing #### must not vanish as a comment.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])([,;|\s]|$)|#{3,}[,;|]")
# Three strokes, or Markdown's ":-" and "|-", among nothing but strokes and delimiters; or a fence.
_RULE = re.compile(r'(?=[-=_─+:|;,"\s]*$)(\|-|.*([-=_─]{3}|:-|-:))|```\w*\s*$')


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def is_rule(line: str) -> bool:
    return _RULE.match(line) is not None


def is_like_a_row(line: str) -> bool:
    """Whether it is mostly numbers, whatever divides them. None such is left out in silence."""
    words = re.findall(r'[^\s,;|"]+', line)
    return not is_comment(line) and 2 * sum(map(is_number, words)) > max(2, len(words))


@dataclass(frozen=True)
class Dialect:
    delimiter: str = " "  # a space stands for any run of whitespace
    quoted: bool = True  # whether quotation marks may enclose a field

    @property
    def separator(self) -> str:
        """The single character between the fields of a normalised line."""
        return "\t" if self.delimiter == " " else self.delimiter

    def normalise(self, line: str) -> str:
        """Remove the padding that would hide fields or their quotes from a CSV parser."""
        if self.delimiter == " ":
            return "\t".join(_WORD.findall(line) if '"' in line else line.split())
        if ' "' not in line:
            return line
        delimiter = re.escape(self.delimiter)
        return re.sub(rf'(^|{delimiter}) *("(?>(?:[^"]|"")*)")', r"\1\2", line)

    def split(self, line: str) -> list[str]:
        quote = '"' if self.quoted else None
        try:
            rows = csv.reader([self.normalise(line)], delimiter=self.separator, quotechar=quote)
            fields = next(rows, [])
        except csv.Error:
            fields = [line]
        return [field.strip() for field in fields]

    def ends_inside_quotes(self, line: str) -> bool:
        """Whether the row goes on to the next line. A quote within a field is only a character."""
        if '"' not in line or not self.quoted:
            return False
        delimiter = r"\s" if self.delimiter == " " else re.escape(self.delimiter)
        opened = r' *+"(?>(?:[^"]|"")*)'
        field = rf'(?:{opened}"|(?! *"))[^{delimiter}]*+'
        return re.fullmatch(rf"(?>(?:{field}{delimiter})*){opened}", line) is not None


@dataclass(frozen=True)
class FixedWidth(Dialect):
    """Fields at fixed places, which may be blank or hold spaces."""

    quoted: bool = False
    spans: tuple[tuple[int, int | None], ...] = ()
    gaps: tuple[int, ...] = ()  # the places that lie between fields
    shortest: int = 1  # characters in a whole row

    def is_aligned(self, line: str) -> bool:
        between = "".join([line[gap : gap + 1] for gap in self.gaps])
        return len(line) >= self.shortest and not between.strip()

    def normalise(self, line: str) -> str:
        if not (line.strip() and self.is_aligned(line)):
            return "\t".join(line.split())  # to cut a value that overflows would change it
        line = line.replace("\t", " ")
        return "\t".join([line[start:end] for start, end in self.spans])


def ruled_dialect(head: Sequence[str]) -> FixedWidth | None:
    """Return the columns that a rule such as "--- -----" marks, if the rows keep to them."""
    rules = (n for n, line in enumerate(head) if is_rule(line) and not line.strip("-= "))
    if (number := next((n for n in rules if len(head[n].split()) > 1), None)) is None:
        return None
    starts = [stroke.start() for stroke in re.finditer(r"\S+", head[number])][1:]
    spans = tuple(zip([0, *starts], [*starts, None], strict=True))
    dialect = FixedWidth(spans=spans, gaps=tuple(start - 1 for start in starts))
    rows = [line for line in head[number + 1 :] if line.strip() and not is_comment(line)]
    # Short values may all fall within the first stroke of a rule that was typed above them.
    kept = [
        dialect.is_aligned(line)
        and (len(line.split()) != len(spans) or dialect.split(line) == line.split())
        for line in rows
    ]
    return dialect if 2 * sum(kept) >= len(kept) else None


# In order of preference: rows of "1,5;2,5" divide evenly at their commas too.
DIALECTS = tuple(Dialect(delimiter) for delimiter in "\t;|, ")
