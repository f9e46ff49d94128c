"""Loading rfpipe's pickles without rfpipe, and without running anything that they name.

Each allowed global is answered with a stand-in from this module. That includes numpy's, whose own
``__setstate__`` methods trust the sizes and flags that they are given.
"""

from __future__ import annotations

import io
import math
import pickle
import re
from typing import Any, Literal

import numpy as np

from ...errors import SourceError, cause_of

# A number, text or record of some size in bytes, or a Python object.
_PLAIN_DTYPE = re.compile(r"[biufcSUV]\d{1,6}|O[48]?")


class _Dtype:
    """Stands for ``numpy.dtype``."""

    def __init__(self, code: str, *_flags: object) -> None:
        if not _PLAIN_DTYPE.fullmatch(code):
            raise ValueError(f"an array has the unsupported type {code!r}")
        self.dtype: np.dtype = np.dtype("O" if code.startswith("O") else code)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _version, byte_order, _subarray, names, fields, *_ = state
        if names is None:
            self.dtype = self.dtype.newbyteorder(byte_order)
            return
        formats = []
        offsets = []
        for name in names:
            column, offset, *_title = fields[name]
            formats.append(column.dtype)
            offsets.append(offset)
        itemsize = self.dtype.itemsize
        self.dtype = np.dtype(
            {"names": names, "formats": formats, "offsets": offsets, "itemsize": itemsize}
        )


def _buffer(content: bytes | str) -> bytes:
    return content.encode("latin-1") if isinstance(content, str) else content  # Python 2 wrote str


class _Array:
    """Stands for ``ndarray``, ``MaskedArray`` and the functions that rebuild them."""

    def __init__(self, *_arguments: object) -> None:
        self.array: np.ndarray = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _version, shape, dtype, fortran, content, *mask_and_fill = state
        order: Literal["F", "C"] = "F" if fortran else "C"
        if dtype.dtype.kind == "O":
            values = np.fromiter(content, dtype=object)
        else:
            values = np.frombuffer(_buffer(content), dtype.dtype)
        if math.prod(shape) != len(values):
            raise ValueError("an array's shape does not match its data")
        self.array = values.reshape(shape, order=order)
        if mask_and_fill and dtype.dtype.names is None:
            mask_content, *_fill = mask_and_fill
            mask = np.frombuffer(_buffer(mask_content), bool).reshape(shape, order=order)
            self.array = np.ma.MaskedArray(self.array, mask)


class _Scalar:
    """Stands for the function that rebuilds a numpy scalar, and gives the scalar itself."""

    def __new__(cls, dtype: _Dtype, content: bytes = b"") -> Any:
        if not dtype.dtype.itemsize:
            return ""
        return np.frombuffer(_buffer(content), dtype.dtype, count=1)[0]

    def __setstate__(self, state: object) -> None:
        """Makes a pickle that sets state on the class itself fail, instead of altering it."""


class HostObject:
    """The attributes of one of rfpipe's objects, and none of its behaviour."""

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            self.__dict__[name] = value.array if isinstance(value, _Array) else value


class SavedCandCollection(HostObject):
    """Has the plain attributes of `host.CandCollection`, unless the file is damaged."""


class SavedCandData(HostObject):
    """Has the attributes of `host.CandData`, unless the file is damaged."""


# The stand-in for each module and name. numpy 2 renamed ``core`` to ``_core``.
_ALLOWED: dict[tuple[str, str], type] = {
    ("rfpipe.candidates", "CandCollection"): SavedCandCollection,
    ("rfpipe.candidates", "CandData"): SavedCandData,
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


def load(content: bytes | memoryview) -> object:
    """Load one whole pickle, in which rfpipe's objects become `HostObject` stand-ins.

    A pickle that is damaged, or that names any other class or function, raises `SourceError`.
    """
    try:
        return _Unpickler(io.BytesIO(content), encoding="latin-1").load()
    except SourceError:
        raise
    except Exception as error:
        raise SourceError(f"a pickle in it is damaged ({cause_of(error)})") from error
