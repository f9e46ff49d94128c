"""Loading rfpipe's pickles without rfpipe, and without running anything that they name.

Each allowed global is answered with a stand-in from this module. That includes numpy's, whose own
``__setstate__`` methods trust the sizes and flags that they are given.
"""

from __future__ import annotations

import io
import math
import pickle
import re
from typing import Any

import numpy as np

from ...errors import SourceError, cause_of

_PLAIN_DTYPE = re.compile(r"[biufcSUV]\d{1,6}|O[48]?")


class _Dtype:
    def __init__(self, code: str, *_flags: Any) -> None:
        if not _PLAIN_DTYPE.fullmatch(code):
            raise ValueError(f"an array has the unsupported type {code!r}")
        self.dtype = np.dtype("O" if code[0] == "O" else code)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, order, _, names, fields, *_ = state
        if names is None:
            self.dtype = self.dtype.newbyteorder(order)
            return
        layout = {"names": names, "itemsize": self.dtype.itemsize}
        layout["formats"], layout["offsets"] = zip(
            *((fields[n][0].dtype, fields[n][1]) for n in names), strict=True
        )
        self.dtype = np.dtype(layout)  # type: ignore[call-overload]


def _buffer(content: bytes | str) -> bytes:
    return content.encode("latin-1") if isinstance(content, str) else content  # Python 2 wrote str


class _Array:
    """Stands for ``ndarray``, ``MaskedArray`` and the functions that rebuild them."""

    def __init__(self, *_arguments: Any) -> None:
        self.array: np.ndarray = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, shape, dtype, fortran, content, *masking = state
        order: Any = "F" if fortran else "C"
        if dtype.dtype.kind == "O":
            values = np.fromiter(content, dtype=object)
        else:
            values = np.frombuffer(_buffer(content), dtype.dtype)
        if math.prod(shape) != len(values):
            raise ValueError("an array's shape does not match its data")
        self.array = values.reshape(shape, order=order)
        if masking and dtype.dtype.names is None:
            mask = np.frombuffer(_buffer(masking[0]), bool).reshape(shape, order=order)
            self.array = np.ma.MaskedArray(self.array, mask)


class _Scalar:
    def __new__(cls, dtype: _Dtype, content: bytes = b"") -> Any:
        return np.frombuffer(_buffer(content), dtype.dtype, 1)[0] if dtype.dtype.itemsize else ""

    def __setstate__(self, state: Any) -> None:
        """Defined so that a pickle which sets state on the class itself fails instead of altering it."""


class HostObject:
    """The attributes of one of rfpipe's objects, and none of its behaviour."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self.__dict__[name] = value.array if isinstance(value, _Array) else value


class CandCollection(HostObject):
    pass


class CandData(HostObject):
    pass


_ALLOWED: dict[tuple[str, str], type] = {
    ("rfpipe.candidates", "CandCollection"): CandCollection,
    ("rfpipe.candidates", "CandData"): CandData,
    ("rfpipe.metadata", "Metadata"): HostObject,
    ("rfpipe.preferences", "Preferences"): HostObject,
    ("rfpipe.state", "State"): HostObject,
    ("numpy", "dtype"): _Dtype,
    ("numpy", "ndarray"): _Array,
    ("numpy.core.multiarray", "_reconstruct"): _Array,
    ("numpy._core.multiarray", "_reconstruct"): _Array,
    ("numpy.core.multiarray", "scalar"): _Scalar,
    ("numpy._core.multiarray", "scalar"): _Scalar,
    ("numpy.ma", "MaskedArray"): _Array,
    ("numpy.ma.core", "MaskedArray"): _Array,
    ("numpy.ma.core", "_mareconstruct"): _Array,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        if (module, name) not in _ALLOWED:
            raise SourceError(
                f"refused: it names {module}.{name}, which rfpipe's candidate files never do"
            )
        return _ALLOWED[module, name]


def load(content: bytes | memoryview) -> Any:
    """The object in one whole pickle."""
    try:
        return _Unpickler(io.BytesIO(content), encoding="latin-1").load()
    except SourceError:
        raise
    except Exception as error:
        raise SourceError(f"a pickle in it is damaged ({cause_of(error)})") from error
