"""A file's bytes or lines, whatever its compression and encoding, with any damage named."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from stratlearn_z._errors import StratLearnError, warn

# Our own limits, each far beyond any survey's table. They bound what a damaged file can cost.
_LIMITS = {"columns": 20_000, "characters": 10**6, "values": 10**6}  # in a row
MOST_GROWTH = 500  # of a compressed file, once it has given FREE_GROWTH bytes
FREE_GROWTH = 1 << 24

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
BATCH_CHARACTERS = 1 << 20  # a choice: thousands of rows for each call of Arrow, in little memory
_READ_ON = 1 << 20  # to finish a batch's last line; more than any line may have
# From Python's escape for an undecodable byte to that byte in Windows' superset of Latin-1.
LATIN_1 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@contextmanager
def open_bytes(path: Path, label: str) -> Iterator[IO[bytes]]:
    """Open a file for reading, decompressing it if its first bytes say so."""
    try:
        with path.open("rb") as file:
            head = file.read(6)
    except OSError as error:
        raise StratLearnError(
            f"Cannot open {label}: {error.strerror}. Check the path and its permissions."
        ) from error
    opener = next((own for magic, own in _DECOMPRESSORS.items() if head.startswith(magic)), open)
    kind = "file" if opener is open else "compressed file"
    with naming_damage(label, kind, zlib.error, lzma.LZMAError), opener(path, "rb") as stream:
        yield stream


@contextmanager
def naming_damage(label: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Report I/O errors, and a parser's own `errors`, as a damaged file."""
    damage: tuple[type[Exception], ...] = (OSError, EOFError, *errors)
    try:
        yield
    except StratLearnError:
        raise
    except damage as error:
        raise damaged(label, kind, str(error).strip().rstrip(".")) from error


def check_growth(stream: IO[bytes], label: str) -> None:
    """Compare what a stream has given so far with what it has taken from its file."""
    if stream.tell() > max(FREE_GROWTH, MOST_GROWTH * os.lseek(stream.fileno(), 0, os.SEEK_CUR)):
        raise StratLearnError(
            f"Cannot read {label}: it grows over {MOST_GROWTH} times as it is decompressed, unlike "
            "any catalogue. Decompress it yourself if you trust it."
        )


def check_limit(size: int, what: str, label: str) -> None:
    if size > _LIMITS[what]:
        raise StratLearnError(
            f"Cannot read {label}: a row has over {_LIMITS[what]:,} {what}. Copy it again if it is "
            "damaged, or save it as parquet."
        )


def damaged(label: str, kind: str, detail: str) -> StratLearnError:
    return StratLearnError(
        f"Cannot read {label}: the {kind} is truncated or damaged ({detail}). "
        "Copy or write it again."
    )


class TextFile:
    def __init__(self, path: Path, label: str, encoding: str) -> None:
        self._path, self.label, self._encoding = path, label, encoding
        self._warned: set[str] = set()

    def warn_once(self, fault: str, detail: str = "") -> None:
        """The file is read many times, and a fault may be in many of its lines."""
        if fault not in self._warned:
            self._warned.add(fault)
            warn(fault + detail)

    def batches(self) -> Iterator[list[str]]:
        """Yield the lines, without their ends, about a megabyte at a time."""
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "strict"
        with (
            open_bytes(self._path, self.label) as stream,
            naming_damage(self.label, "text file", UnicodeError),
            io.TextIOWrapper(stream, self._encoding, errors) as file,
        ):
            while text := file.read(BATCH_CHARACTERS):
                if "\0" in text:
                    raise StratLearnError(
                        f"Cannot read {self.label}: it holds binary data, but is not parquet, "
                        "HDF5 or FITS. Convert it to one of those, or copy it again if damaged."
                    )
                text = (text + file.readline(_READ_ON)).removesuffix("\x1a")  # DOS's end mark
                # Bytes that are not UTF-8 may first appear anywhere, so the head cannot tell.
                if not text.isascii() and (repaired := text.translate(LATIN_1)) != text:
                    text = repaired
                    self.warn_once(
                        f"Reading {self.label} as Latin-1, since it is not UTF-8. Numbers are not "
                        "affected. If accented names or ids come out wrong, save it as UTF-8."
                    )
                lines = text.removesuffix("\n").split("\n")
                check_limit(max(map(len, lines)), "characters", self.label)
                check_growth(stream, self.label)
                yield lines
