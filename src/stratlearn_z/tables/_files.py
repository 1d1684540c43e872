"""Open a file through its compression, and name the damage when it cannot be read."""

import bz2
import gzip
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from stratlearn_z._errors import StratLearnError

# Our own limits, each far beyond any survey's table. They bound what a damaged file can cost.
_LIMITS = {"columns": 20_000, "characters": 10**6, "values": 10**6}  # in a row
MOST_GROWTH = 500  # of a compressed file, once it has given FREE_GROWTH bytes
FREE_GROWTH = 1 << 24

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def decompressor(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        head = file.read(6)
    return next((opens for magic, opens in _DECOMPRESSORS.items() if head.startswith(magic)), None)


@contextmanager
def open_bytes(path: Path, label: str) -> Iterator[IO[bytes]]:
    """Open a file for reading, decompressing it if its first bytes say so."""
    try:
        opener = decompressor(path)
    except OSError as error:
        raise StratLearnError(
            f"Cannot open {label}: {error.strerror}. Check the path and its permissions."
        ) from error
    with (
        naming_damage(label, "compressed file" if opener else "file", zlib.error, lzma.LZMAError),
        (opener or open)(path, "rb") as stream,
    ):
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
