"""A request's parameters as a `Query`. A bad one raises `ConfigError` with its name."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..config import Config
from ..errors import ConfigError
from ..model.times import TIME_FORMS, mjd_in
from ..stores.query import POSITIONS, RANGES, TEXTS, Query

PAGE_SIZE = 50
MAX_PAGE_SIZE = 1000
MAX_OFFSET = 100_000

_BOUNDS = [f"{end}_{word}" for word in (*RANGES, *POSITIONS) for end in ("min", "max")]
_NUMBERS = (*_BOUNDS, "threshold")
_TEXTS = (*TEXTS, "flag", "sort", "label", "user", "known_source")
_SWITCHES = (
    "rescued",
    "hide_interference",
    "stale",
    "kept",
    "ascending",
    "labelled",
    "unlabelled",
    "known",
    "hide_known",
    "undated",
)
_LARGEST_COUNTS = {"limit": MAX_PAGE_SIZE, "offset": MAX_OFFSET}
PARAMETERS = (*_NUMBERS, *_TEXTS, *_SWITCHES, *_LARGEST_COUNTS)

# An error repeats no more than so many characters of what was sent.
_QUOTED = 40
# More than any count needs. Python refuses to convert thousands of digits.
_MAX_DIGITS = 9


class Selection(NamedTuple):
    """The candidates that a request asks for, and the S/N threshold that "rescued" refers to."""

    query: Query
    threshold: float


def selection_of(arguments: Mapping[str, str], config: Config) -> Selection:
    """Read a request's parameters.

    Parameters
    ----------
    arguments
        Names and values, as in the URL. An empty value counts as not given, as a form sends it.
    config
        The settings, for the default threshold and for what "stale" means.
    """
    values: dict[str, Any] = {
        name: _value(name, text) for name, text in arguments.items() if text != ""
    }
    threshold = values.pop("threshold", config.threshold)
    rescued = threshold if values.pop("rescued", False) else None
    stale_against = config.scoring.fingerprint if values.pop("stale", False) else None
    return Selection(Query(**values, rescued=rescued, stale_against=stale_against), threshold)


def threshold_of(arguments: Mapping[str, str], config: Config) -> float:
    """The request's threshold, or else the setting. Other parameters are not looked at."""
    if text := arguments.get("threshold"):
        return _number("threshold", text)
    return config.threshold


def _value(name: str, text: str) -> str | float:
    if name in _TEXTS:
        return text
    if name in _SWITCHES:
        return _switch(name, text)
    if name in _LARGEST_COUNTS:
        return _count(name, text)
    if name in ("min_mjd", "max_mjd"):
        if (mjd := mjd_in(text, is_upper_bound=name == "max_mjd")) is None:
            raise _refusal(name, TIME_FORMS, text)
        return mjd
    if name in _NUMBERS:
        return _number(name, text)
    known = ", ".join(PARAMETERS)
    raise ConfigError(f"{name[:_QUOTED]} is not a parameter; use {known}")


def _switch(name: str, text: str) -> bool:
    if text.lower() in ("1", "true"):
        return True
    if text.lower() in ("0", "false"):
        return False
    raise _refusal(name, "1 or 0", text)


def _count(name: str, text: str) -> int:
    largest = _LARGEST_COUNTS[name]
    if text.isdecimal() and len(text) <= _MAX_DIGITS and int(text) <= largest:
        return int(text)
    raise _refusal(name, f"a whole number from 0 to {largest}", text)


def _number(name: str, text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _refusal(name, "a finite number", text)
    return number


def _refusal(name: str, expected: str, text: str) -> ConfigError:
    return ConfigError(f"{name} must be {expected}, not {text[:_QUOTED]!r}")
