"""Read a pickle that holds only plain data, and call nothing that it names."""

import pickle
from typing import IO, Any

import numpy as np

PLAIN_KINDS = "biufSU"  # an array of objects could be made to hold any address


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
