"""Loading rfpipe's pickles without rfpipe, and without running anything that they name.

Each allowed global is answered with a stand-in of our own. That includes numpy's, whose own
``__setstate__`` methods trust the sizes and flags that they are given. On Python 2, rfpipe takes
``str``, ``dict`` and ``range`` from the package future, so those have stand-ins too.
"""

from __future__ import annotations

import io
import math
import pickle
import re
from typing import Any, Literal, Self, cast

import numpy as np

from ....errors import SourceError, cause_of

_LONGEST_RANGE = 1 << 21  # far more than any search has channels or trial DMs

# A number, text or record of some size in bytes, or a Python object.
_PLAIN_DTYPE = re.compile(r"[biufcSUV]\d{1,6}|O[48]?")


class Function:
    """The base of stand-ins for functions, each of which does its work in ``__new__``."""

    def __setstate__(self, state: object) -> None:
        """Makes a pickle that sets state on the class itself fail, instead of altering it."""


class Bytes(Function):
    """Stands for ``bytes`` and ``_codecs.encode``, with which protocols 0 to 2 write bytes."""

    def __new__(cls, text: str = "", encoding: str = "latin1") -> Any:
        if not isinstance(text, str) or encoding != "latin1":
            raise ValueError("bytes are written in an unknown way")
        return text.encode("latin-1")


class BoundedRange(Function):
    """Stands for ``range`` and Python 2's ``xrange``."""

    def __new__(cls, *bounds: int) -> Any:
        values = range(*bounds)
        if len(values) > _LONGEST_RANGE:
            raise ValueError(f"a range has {len(values):,} values")
        return values


class Set(Function):
    """Stands for ``set`` and ``frozenset``, which protocols before 4 have to name."""

    def __new__(cls, members: list[object]) -> Any:
        return frozenset(members)


class Builtin(Function):
    """Stands for a type that only says what an object is made from."""

    def __new__(cls, *_arguments: object) -> Any:
        raise ValueError("a plain type is called")


class FutureText(str):
    """Stands for future's ``str``."""

    def __new__(cls, text: str) -> Self:
        if not isinstance(text, str):
            raise ValueError("text is made from something else")
        return super().__new__(cls, text)

    def __setstate__(self, state: object) -> None:
        """It is given an empty one."""


class FutureDict(dict[object, object]):
    """Stands for future's ``dict``."""

    def __setstate__(self, state: object) -> None:
        """It is given an empty one."""


class FutureRange:
    """Stands for future's ``range``."""

    value = range(0)

    def __setstate__(self, state: dict[str, int]) -> None:
        self.value = cast(range, BoundedRange(state["_start"], state["_stop"], state["_step"]))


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
        self.value: np.ndarray = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _version, shape, dtype, fortran, content, *mask_and_fill = state
        order: Literal["F", "C"] = "F" if fortran else "C"
        if dtype.dtype.kind == "O":
            values = np.fromiter(content, dtype=object)
        else:
            values = np.frombuffer(_buffer(content), dtype.dtype)
        if math.prod(shape) != len(values):
            raise ValueError("an array's shape does not match its data")
        self.value = values.reshape(shape, order=order)
        if mask_and_fill and dtype.dtype.names is None:
            mask_content, *_fill = mask_and_fill
            mask = np.frombuffer(_buffer(mask_content), bool).reshape(shape, order=order)
            self.value = np.ma.MaskedArray(self.value, mask)


class _FromBuffer(Function):
    """Stands for the function that rebuilds an array under protocol 5."""

    def __new__(
        cls,
        content: bytes,
        dtype: _Dtype,
        shape: tuple[int, ...],
        order: Literal["F", "C", "K"],
        axes: tuple[int, ...] | None = None,
    ) -> Any:
        values = np.frombuffer(content, dtype.dtype)
        array = _Array()  # not the array itself, on which the pickle could go on to set a state
        if order == "K":
            array.value = values.reshape(shape).transpose(axes)
        else:
            array.value = values.reshape(shape, order=order)
        return array


class _Scalar(Function):
    """Stands for the function that rebuilds a numpy scalar, and gives the scalar itself."""

    def __new__(cls, dtype: _Dtype, content: bytes = b"") -> Any:
        if not dtype.dtype.itemsize:
            return ""
        return np.frombuffer(_buffer(content), dtype.dtype, count=1)[0]


class HostObject:
    """The attributes of one of rfpipe's objects, and none of its behaviour."""

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in state.items():
            self.__dict__[name] = plain(value)


def plain(value: object) -> object:
    """The array or the range that a loaded `value` stands for, or else itself."""
    return value.value if isinstance(value, _Array | FutureRange) else value


class SavedCandCollection(HostObject):
    """Has the plain attributes of `host.CandCollection`, unless the file is damaged."""


class SavedCandData(HostObject):
    """Has the attributes of `host.CandData`, unless the file is damaged."""


class _Reconstructor(Function):
    """Stands for ``copy_reg._reconstructor``, with which protocols 0 and 1 make each object."""

    def __new__(cls, kind: type, _base: type, value: Any) -> Any:
        if kind in (FutureText, FutureDict):
            return kind(value)
        if not issubclass(kind, HostObject | FutureRange):
            raise ValueError("it makes an object that is not rfpipe's")
        return kind()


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
    ("numpy.core.numeric", "_frombuffer"): _FromBuffer,
    ("numpy._core.numeric", "_frombuffer"): _FromBuffer,
    ("numpy.ma", "MaskedArray"): _Array,
    ("numpy.ma.core", "MaskedArray"): _Array,
    ("numpy.ma.core", "_mareconstruct"): _Array,
    ("builtins", "range"): BoundedRange,
    # Protocols 0 to 2 use Python 2's names, whichever Python wrote them.
    ("__builtin__", "xrange"): BoundedRange,
    ("builtins", "set"): Set,
    ("builtins", "frozenset"): Set,
    ("__builtin__", "set"): Set,
    ("__builtin__", "frozenset"): Set,
    ("__builtin__", "bytes"): Bytes,
    ("_codecs", "encode"): Bytes,
    ("copy_reg", "_reconstructor"): _Reconstructor,
    ("__builtin__", "object"): Builtin,
    ("__builtin__", "unicode"): Builtin,
    ("__builtin__", "dict"): Builtin,
    ("future.types.newstr", "newstr"): FutureText,
    ("future.types.newdict", "newdict"): FutureDict,
    ("future.types.newrange", "newrange"): FutureRange,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type:
        if (module, name) not in _ALLOWED:
            raise SourceError(
                f"refused: it names {module}.{name}, which files of this kind never do"
            )
        return _ALLOWED[module, name]


def load(content: bytes) -> object:
    """Load one whole pickle, in which rfpipe's objects become `HostObject` stand-ins.

    A pickle that is damaged, or that names any other class or function, raises `SourceError`.
    """
    try:
        return _Unpickler(io.BytesIO(content), encoding="latin-1").load()
    except SourceError:
        raise
    except Exception as error:
        raise SourceError(f"a pickle in it is damaged ({cause_of(error)})") from error
