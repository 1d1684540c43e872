"""Open a stored model, and find the number that ties estimates to it."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rail.core.model import Model as RailModel
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import expanded
from stratlearn_z.model import Model, from_plain
from stratlearn_z.stages._plain_pickle import ForeignObject, plain_data

FINGERPRINT = "model_fingerprint"  # its name in the ancil
RECORDS = ("source", "target", "forecast", "suspects", "balance", "audit")  # shape no estimate
UNTIL_FORMAT_2 = ("features", "propensity", "strata", "blend")  # as their stored estimates have it


def load_model(model: Any) -> Model:
    """From the stored dict, or the path of its pickle."""
    return load_fingerprinted(model)[0]


def load_fingerprinted(model: Any) -> tuple[Model, int]:
    """As `load_model`, with the fingerprint that the model's estimates carry."""
    if isinstance(model, str | os.PathLike):
        stored, label = read_model(expanded(model)), f"The model {expanded(model)}"
    else:
        stored, label = model.data if isinstance(model, RailModel) else model, "The model"
    return from_plain(stored, label), fingerprint(stored)


def read_model(path: Path) -> Any:
    """The stored dict. Unlike RAIL's reader, this runs no code that the file names."""
    try:
        with path.open("rb") as file:
            return plain_data(file)
    except OSError as error:
        raise StratLearnError(f"Cannot open the model {path}: {error.strerror}.") from error
    except ForeignObject as error:
        raise StratLearnError(
            f"{path} is another estimator's model, or was tampered with: it asks for {error}, "
            "and ours hold only plain data. Nothing in it was run. Pass the model that "
            "StratLearnInformer wrote."
        ) from None
    except Exception as error:  # a damaged pickle can raise almost anything
        raise StratLearnError(
            f"The model {path} is truncated or is not a model ({error}). "
            "Pass the whole .pkl file that StratLearnInformer wrote."
        ) from error


def fingerprint(stored: dict[str, Any]) -> int:
    """The CRC-32 of the fitted parts as stored, which no option or later release can change."""
    parts = sorted(stored.keys() - RECORDS) if stored["format_version"] > 2 else UNTIL_FORMAT_2
    return zlib.crc32(b"".join(_pieces([stored.get(part) for part in parts])))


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
