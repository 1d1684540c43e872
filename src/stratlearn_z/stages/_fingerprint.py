"""A number that ties estimates to the model that made them."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

FINGERPRINT = "model_fingerprint"  # its name in the ancil
FITTED_PARTS = ("features", "propensity", "strata", "blend")


def fingerprint(stored: dict[str, Any]) -> int:
    """The CRC-32 of a model's fitted parts.

    They are taken as stored, so that neither an estimator's options nor a later release's way of
    reading them can change it.
    """
    checksum = 0
    for piece in _pieces([stored.get(part) for part in FITTED_PARTS]):
        checksum = zlib.crc32(piece, checksum)
    return checksum


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, dict):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, list | tuple):
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, np.ndarray):
        yield value.astype(value.dtype.newbyteorder("<"), copy=False).tobytes()
    else:
        yield str(value).encode()
