"""How a line of text divides into fields."""

import csv
import re
from dataclasses import dataclass

_WORD = re.compile(r'"(?:[^"]|"")*+"|\S+')


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of whitespace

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
        return re.sub(rf'(^|{delimiter}) *("(?:[^"]|"")*+")', r"\1\2", line)

    def split(self, line: str) -> list[str]:
        try:
            fields = next(csv.reader([self.normalise(line)], delimiter=self.separator), [])
        except csv.Error:
            fields = [line]
        return [field.strip() for field in fields]

    def ends_inside_quotes(self, line: str) -> bool:
        """Whether the row goes on to the next line. A quote within a field is only a character."""
        if '"' not in line:
            return False
        delimiter = r"\s" if self.delimiter == " " else re.escape(self.delimiter)
        opened = r' *+"(?:[^"]|"")*+'
        field = rf'(?:{opened}"|(?! *"))[^{delimiter}]*+'
        return re.fullmatch(rf"(?:{field}{delimiter})*+{opened}", line) is not None


# In order of preference: rows of "1,5;2,5" divide evenly at their commas too.
DIALECTS = tuple(Dialect(delimiter) for delimiter in "\t;|, ")
