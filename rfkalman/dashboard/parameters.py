"""A request's parameters as a `Query`. A bad one raises `ConfigError` with its name."""

from __future__ import annotations

import math
from typing import Any

from ..config import Config
from ..errors import ConfigError
from ..stores.query import RANGES, TEXTS, Query

PAGE_SIZE, MAX_PAGE_SIZE, MAX_OFFSET = 50, 1000, 100_000
_NUMBERS = (*(f"{end}_{word}" for word in RANGES for end in ("min", "max")), "threshold")
_TEXTS = (*TEXTS, "flag", "sort")
_SWITCHES = ("rescued", "hide_interference", "stale", "ascending")
_COUNTS = {"limit": MAX_PAGE_SIZE, "offset": MAX_OFFSET}


def query_of(arguments: dict[str, str], config: Config) -> tuple[Query, float]:
    """The query, and the threshold that the request works with."""
    values: dict[str, Any] = {
        name: _value(name, text) for name, text in arguments.items() if text != ""
    }
    threshold = values.pop("threshold", config.threshold)
    rescued = threshold if values.pop("rescued", False) else None
    stale_against = config.scoring.fingerprint if values.pop("stale", False) else None
    return Query(**values, rescued=rescued, stale_against=stale_against), threshold


def _value(name: str, text: str) -> Any:
    if name in _TEXTS:
        return text
    if name in _SWITCHES:
        if text.lower() not in ("1", "true", "0", "false"):
            raise ConfigError(f"{name} must be 1 or 0, not {text[:40]!r}")
        return text.lower() in ("1", "true")
    if name in _COUNTS:
        if not (text.isdecimal() and len(text) < 10 and int(text) <= _COUNTS[name]):
            raise ConfigError(
                f"{name} must be a whole number from 0 to {_COUNTS[name]}, not {text[:40]!r}"
            )
        return int(text)
    if name not in _NUMBERS:
        raise ConfigError(
            f"{name[:40]} is not a parameter; use {', '.join((*_NUMBERS, *_TEXTS, *_SWITCHES, *_COUNTS))}"
        )
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ConfigError(f"{name} must be a finite number, not {text[:40]!r}")
    return number
