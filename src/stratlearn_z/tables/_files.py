"""Open a file through its compression, and name the damage when it cannot be read."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from stratlearn_z._errors import StratLearnError

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def decompressor(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        head = file.read(6)
    return next(
        (opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None
    )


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


def damaged(label: str, kind: str, detail: str) -> StratLearnError:
    return StratLearnError(
        f"Cannot read {label}: the {kind} is truncated or damaged ({detail}). "
        "Copy or write it again."
    )
