"""Turning one value, as a user gave it, into the type that its setting is annotated with."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Literal, SupportsFloat, Union, get_args, get_origin

from ..errors import ConfigError

_TRUE_WORDS = ("true", "yes", "on", "1")
_FALSE_WORDS = ("false", "no", "off", "0")


@dataclass(frozen=True)
class Range:
    """The inclusive limits of a number, or of each number in a tuple."""

    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"at least {self.low:g}"
        return f"from {self.low:g} to {self.high:g}"


_UNLIMITED = Range()


@dataclass(frozen=True)
class Texts:
    """A tuple of texts that may hold spaces.

    One text for all of them is split at each match of `separator`. If they are `secret`, no
    message repeats them.
    """

    separator: str = ","
    secret: bool = False

    def converted(self, value: object, name: str) -> tuple[str, ...]:
        """`value` as such a tuple. None is an empty one."""
        if isinstance(value, str):
            value = [item.strip() for item in re.split(self.separator, value) if item.strip()]
        try:
            return tuple(_text(item, name) for item in _items(() if value is None else value))
        except ConfigError:
            if self.secret:
                raise ConfigError(f"{name} must be a list of texts, each in quotes") from None
            raise


def converted(value: object, hint: object, name: str, limits: Range = _UNLIMITED) -> object:
    """`value` as the type `hint`, or a `ConfigError` that says what is wanted.

    Parameters
    ----------
    value
        Text is accepted for every type, because that is all that a variable can hold.
    hint
        ``str``, ``bool``, ``int``, ``float``, a ``Literal`` of words, ``tuple[X, ...]``,
        ``X | None``, or one of those annotated with a `Range` or as `Texts`.
    name
        What a message calls the setting, such as ``scoring.q``.
    limits
        The range of a number.
    """
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is Annotated:
        inner, note = arguments
        if isinstance(note, Texts):
            return note.converted(value, name)
        return converted(value, inner, name, note)
    if origin is Literal:
        return _choice(value, arguments, name)
    if origin is tuple:
        return tuple(converted(item, arguments[0], name, limits) for item in _items(value))
    if origin in (UnionType, Union):  # the second is what an Annotated type makes with None
        return None if value is None else converted(value, arguments[0], name, limits)
    if hint is str:
        return _text(value, name)
    if hint is bool:
        return _boolean(value, name)
    if hint is int:
        return int(as_number(value, name, limits, whole=True))
    if hint is float:
        return as_number(value, name, limits)
    return value  # a type of someone's own, on a subclass of the settings


def as_number(value: object, name: str, limits: Range = _UNLIMITED, whole: bool = False) -> float:
    """`value` as a finite float within `limits`, or a `ConfigError` that calls it `name`."""
    number = math.nan
    if isinstance(value, str | bytes | SupportsFloat) and not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(value)
    if not math.isfinite(number) or (whole and not number.is_integer()):
        wanted = "a whole number" if whole else "a number"
        raise ConfigError(f"{name} must be {wanted}, not {value!r}")
    if not limits.low <= number <= limits.high:
        raise ConfigError(f"{name} must be {limits}, not {value!r}")
    return number


def _choice(value: object, choices: tuple[str, ...], name: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ConfigError(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return choices[choices.index(value)]  # a plain str, even for numpy's kind


def _items(value: object) -> list[object]:
    """The members of a collection or of text such as ``"[1, 0.1]"``. A lone value is one member."""
    if isinstance(value, str):
        return list(value.strip("[]()").replace(",", " ").split())
    if isinstance(value, Collection) and not isinstance(value, bytes | Mapping):
        with suppress(TypeError):  # an array with no axes only looks like a collection
            return list(value)
    return [value]


def _text(value: object, name: str) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ConfigError(f"{name} must be text, not {value!r}")
    return os.fsdecode(value)


def _boolean(value: object, name: str) -> bool:
    word = str(value).lower()
    if word not in _TRUE_WORDS + _FALSE_WORDS:
        raise ConfigError(f"{name} must be true or false, not {value!r}")
    return word in _TRUE_WORDS
