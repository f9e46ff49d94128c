"""Stand-ins for the built-in types that a pickle has to name, for `unpickle`.

On Python 2, rfpipe takes ``str``, ``dict`` and ``range`` from the package future.
"""

from __future__ import annotations

from typing import Any, Self, cast

_LONGEST_RANGE = 1 << 21  # far more than any search has channels or trial DMs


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


class Range(Function):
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
        self.value = cast(range, Range(state["_start"], state["_stop"], state["_step"]))
