"""The lines of a text file, whatever its compression, encoding and line ends.

The standard library decodes. No detector of code pages is used, since numbers are the same in all.
"""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from stratlearn_z._errors import StratLearnError, warn
from stratlearn_z.tables._files import check_growth, check_limit, naming_damage, open_bytes

BATCH_CHARACTERS = 1 << 20  # a choice: thousands of rows for each call of Arrow, in little memory
_READ_ON = 1 << 20  # to finish a batch's last line; more than any line may have
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# From Python's escape for an undecodable byte to that byte in Windows' superset of Latin-1.
_LATIN_1 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class TextFile:
    def __init__(self, path: Path, label: str) -> None:
        self._path, self._label = path, label
        with open_bytes(path, label) as stream:
            self._encoding = detect_encoding(stream.read(1024))
        self._warned = False

    def batches(self) -> Iterator[list[str]]:
        """Yield the lines, without their ends, about a megabyte at a time."""
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "strict"
        with (
            open_bytes(self._path, self._label) as stream,
            naming_damage(self._label, "text file", UnicodeError),
            io.TextIOWrapper(stream, self._encoding, errors) as file,
        ):
            while text := file.read(BATCH_CHARACTERS):
                if "\0" in text:
                    raise StratLearnError(
                        f"Cannot read {self._label}: it holds binary data, but is not parquet, "
                        "HDF5 or FITS. Convert it to one of those, or copy it again if damaged."
                    )
                text = (text + file.readline(_READ_ON)).removesuffix("\x1a")  # DOS's end mark
                lines = self._repair(text).removesuffix("\n").split("\n")
                check_limit(max(map(len, lines)), "characters", self._label)
                check_growth(stream, self._label)
                yield lines

    def _repair(self, text: str) -> str:
        """Read the bytes that were not UTF-8 as Latin-1, which cannot be told from the head."""
        if text.isascii() or (repaired := text.translate(_LATIN_1)) == text:
            return text
        if not self._warned:
            self._warned = True
            warn(
                f"Reading {self._label} as Latin-1, since it is not UTF-8. Numbers are not "
                "affected. If accented names or ids come out wrong, save it as UTF-8."
            )
        return repaired


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in nearly every character.
    for encoding, high, low in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if high.count(0) > len(head) / 4 and 0 not in low:
            return f"utf-16-{encoding}"
    return "utf-8-sig"
