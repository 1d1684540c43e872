"""Models and ensembles, from the object, its RAIL handle or its path. No file's code is run."""

import pickle
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import qp

from rail.core.data import DataHandle
from rail.core.model import Model as RailModel
from stratlearn_z._errors import StratLearnError
from stratlearn_z.base import as_path
from stratlearn_z.model import Model, from_plain

FINGERPRINT = "model_fingerprint"  # its name in the ancil
RECORDS = ("source", "target", "forecast", "suspects", "balance", "audit")  # shape no estimate
UNTIL_FORMAT_2 = ("features", "propensity", "strata", "blend")  # as their stored estimates have it
PLAIN_KINDS = "biufSU"  # an array of objects could be made to hold any address


def unwrapped(data: Any) -> Any:
    """A handle's data if it holds them all, or else its path. Anything else is left as it is."""
    if isinstance(data, DataHandle):
        return data.data if data.has_data and not data.partial else data.path
    return data


def as_ensemble(data: Any) -> qp.Ensemble:
    data = data() if isinstance(data, DataHandle) else data
    remedy = "Pass the ensemble that an estimator or a summarizer made."
    if path := as_path(data):
        try:
            return qp.read(str(path))
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            raise StratLearnError(f"{path} is missing, damaged or no ensemble. {remedy}") from error
    if not isinstance(data, qp.Ensemble):
        raise StratLearnError(f"The input is a {type(data).__name__}, not an ensemble. {remedy}")
    return data


def load_model(model: Any) -> Model:
    """From a `Model`, the stored dict, its handle or the path of its pickle."""
    return model if isinstance(model, Model) else load_fingerprinted(model)[0]


def load_fingerprinted(model: Any) -> tuple[Model, int]:
    """A stored model, and the fingerprint that its estimates carry."""
    model = unwrapped(model)
    if path := as_path(model):
        stored, label = read_model(path), f"The model {path}"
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


class ForeignObject(Exception):
    """The pickle names a class or a function. The message is that name."""


def plain_data(file: IO[bytes]) -> Any:
    """Containers, numbers, text and arrays, out of RAIL's `Model` if they are wrapped in one."""

    class Wrapper:
        """Stands for RAIL's class, whose attributes a pickle could otherwise set."""

        data: Any = None

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            # NumPy 1 calls its core module `core`. Each function is new, since a pickle can
            # also set attributes on whatever it is given.
            match f"{module}.{name}".replace("numpy.core.", "numpy._core."):
                case "rail.core.model.Model":
                    return Wrapper
                case "numpy.dtype":
                    return lambda code, *_: _plain_dtype(code)
                case "numpy.ndarray":  # only ever an argument of `_reconstruct`
                    return None
                case "numpy._core.multiarray._reconstruct":  # the pickle then fills the array
                    return lambda *_: np.empty(0)
                case "numpy._core.numeric._frombuffer":
                    return lambda *arguments: _array(*arguments)
                case "numpy._core.multiarray.scalar":
                    return lambda dtype, raw: np.frombuffer(raw, dtype)[0]
                case "_codecs.encode":  # protocol 2 stores bytes as text
                    return lambda text, _: text.encode("latin1")
                case "__builtin__.bytes":  # and no bytes at all as a call
                    return lambda: b""
            raise ForeignObject(f"{module}.{name}")

    stored = Unpickler(file).load()
    return stored.data if isinstance(stored, Wrapper) else stored


def _plain_dtype(code: Any) -> np.dtype[Any]:
    dtype = np.dtype(code, copy=True)
    if dtype.kind not in PLAIN_KINDS:
        raise ForeignObject(f"an array of type {dtype}")
    return dtype


def _array(raw: Any, dtype: Any, shape: Any, order: Any, axes: Any = None) -> np.ndarray:
    """Protocol 5's form. `axes` is given for an array in neither C's order nor Fortran's."""
    flat = np.frombuffer(raw, dtype)
    return flat.reshape(shape, order=order) if axes is None else flat.reshape(shape).transpose(axes)
