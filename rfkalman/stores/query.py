"""A query, in terms that mean the same on every store."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

from ..errors import ConfigError
from ..model.candidate import Document
from ..model.flags import FLAGS, INTERFERENCE_FLAGS
from ..model.method import METHOD_VERSION
from ..model.statuses import STATUSES

# The word used in min_/max_ filters, and the stored field that it bounds.
RANGES = {
    "snr": "kalman_snr",
    "snr1": "snr1",
    "gain": "kalman_gain",
    "dm": "canddm",
    "width": "canddt",
    "mjd": "candmjd",
}
TEXTS = {"source": "source", "scan": "scanId", "dataset": "datasetId", "status": "kalman_status"}
NUMBER_FIELDS = (*RANGES.values(), "kalman_logp")
SORT_FIELDS = (*RANGES.values(), "source")
METHOD = "method"  # not stored by this name: the version and the settings' hash together


class Condition(NamedTuple):
    """A test on one field. A document without the field fails it, except for ``lacks``."""

    field: str
    operator: Literal[">=", "<=", "<", "=", "!=", "has", "lacks"]
    value: Any


@dataclass(frozen=True, kw_only=True)
class Query:
    """Which candidates to find, and in what order. Bounds are inclusive and text matches exactly.

    Attributes
    ----------
    min_snr, max_snr
        Bounds on ``kalman_snr``. The others bound ``snr1``, ``kalman_gain``, ``canddm``, ``canddt`` (s)
        and ``candmjd``.
    rescued
        A threshold that ``snr1`` is under and ``kalman_snr`` reaches.
    stale_against
        A ``kalman_config`` hash: only scores made with other settings or another version of the method.
    sort
        Candidates without the field come last. Ties go by ``kalman_snr``, then by id.
    """

    min_snr: float | None = None
    max_snr: float | None = None
    min_snr1: float | None = None
    max_snr1: float | None = None
    min_gain: float | None = None
    max_gain: float | None = None
    min_dm: float | None = None
    max_dm: float | None = None
    min_width: float | None = None
    max_width: float | None = None
    min_mjd: float | None = None
    max_mjd: float | None = None
    source: str | None = None
    scan: str | None = None
    dataset: str | None = None
    status: str | None = None
    flag: str | None = None
    hide_interference: bool = False
    rescued: float | None = None
    stale_against: str | None = None
    sort: str = "kalman_snr"
    ascending: bool = False
    limit: int | None = None
    offset: int = 0

    def __post_init__(self) -> None:
        for name, allowed in (("sort", SORT_FIELDS), ("status", STATUSES), ("flag", FLAGS)):
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ConfigError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        for setting in fields(self):
            if isinstance(value := getattr(self, setting.name), float) and not math.isfinite(value):
                raise ConfigError(f"{setting.name} must be a finite number, not {value}")
        for name in ("limit", "offset"):
            if not 0 <= (getattr(self, name) or 0) < 1 << 62:
                raise ConfigError(f"{name} must be 0 or more, not {getattr(self, name)}")

    def conditions(self) -> list[Condition]:
        """The tests that a match must all pass."""
        tests = [
            Condition(field, ">=", getattr(self, f"min_{word}")) for word, field in RANGES.items()
        ]
        tests += [
            Condition(field, "<=", getattr(self, f"max_{word}")) for word, field in RANGES.items()
        ]
        tests += [Condition(field, "=", getattr(self, word)) for word, field in TEXTS.items()]
        tests += [Condition("snr1", "<", self.rescued), Condition("kalman_snr", ">=", self.rescued)]
        tests.append(Condition("kalman_flags", "has", self.flag))
        if self.hide_interference:
            tests += [Condition("kalman_flags", "lacks", flag) for flag in INTERFERENCE_FLAGS]
        if self.stale_against is not None:
            tests.append(Condition(METHOD, "!=", f"{METHOD_VERSION}:{self.stale_against}"))
        return [test for test in tests if test.value is not None]


def method_of(document: Document) -> str:
    """The value that `METHOD` conditions test."""
    return f"{document.get('kalman_version')}:{document.get('kalman_config')}"
