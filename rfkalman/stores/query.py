"""A query, in terms that mean the same on every store."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

from ..errors import ConfigError
from ..model.candidate import Document
from ..model.flags import FLAGS, INTERFERENCE_FLAGS
from ..model.known import KINDS, KNOWN_KIND, KNOWN_SOURCE, MOCK, OTHER
from ..model.labels import LABELLED_BY, LABELS, LABELS_FIELD, entry_of
from ..model.method import METHOD_VERSION
from ..model.rescue import RESCUED, VERDICT
from ..model.statuses import STATUSES
from .labels import check_label, user_name

# The word used in min_/max_ filters, and the stored field that it bounds.
RANGES = {
    "snr": "kalman_snr",
    "snr1": "snr1",
    "gain": "kalman_gain",
    "dm": "canddm",
    "width": "canddt",
    "mjd": "candmjd",
}
# These have min_ and max_ filters too, but cannot be sorted by. Each goes by the refined field
# beside it, where a candidate has that, as tables show it.
POSITIONS = {"ra": "kalman_ra", "dec": "kalman_dec"}
# The filters that match text exactly, and their fields.
TEXTS = {"source": "source", "scan": "scanId", "dataset": "datasetId", "status": "kalman_status"}
# The fields that aggregates cover. Their order is part of the SQLite format.
NUMBER_FIELDS = (*RANGES.values(), "kalman_logp")
SORT_FIELDS = (*RANGES.values(), "source")
METHOD = "method"  # not stored by this name: the version and the settings' hash together
KEPT = "kept"  # takes the place of that, once a stale score is found to have no way to be renewed
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    "<": operator.lt,
    "=": operator.eq,
    "!=": operator.ne,
}
_TOO_MANY = 1 << 62  # below this, a limit plus an offset fits the stores' 64-bit integers


class Condition(NamedTuple):
    """A test on one field of a document.

    Parameters
    ----------
    field
        The field's name.
    operator
        A comparison, which a document without the field fails; ``has`` or ``lacks``, which look for
        `value` in a list or compare it with a word; or ``missing``.
    value
        What to compare with, in the field's unit. ``has`` and ``lacks`` also take several values,
        of which any counts. ``missing`` ignores it.
    """

    field: str
    operator: Literal[">=", "<=", "<", "=", "!=", "has", "lacks", "missing"]
    value: float | str | tuple[str, ...]

    @property
    def values(self) -> tuple[float | str, ...]:
        """The `value`, as one or several."""
        return self.value if isinstance(self.value, tuple) else (self.value,)

    def holds_for(self, document: Document) -> bool:
        """Whether a candidate passes.

        Parameters
        ----------
        document
            Its stored fields.
        """
        found = document.get(self.field)
        if self.field in POSITIONS and document.get(POSITIONS[self.field]) is not None:
            found = document[POSITIONS[self.field]]
        if self.field == METHOD and "kalman_version" in document:
            found = method_of(document)
        if self.operator == "missing":
            return found is None
        if self.operator in ("has", "lacks"):
            held = [found] if isinstance(found, str) else found or ()
            return any(value in held for value in self.values) == (self.operator == "has")
        kind = str if isinstance(self.value, str) else int | float
        return isinstance(found, kind) and _COMPARISONS[self.operator](found, self.value)


class RescueCondition(Condition):
    """One half of "rescued". A document that has its own `VERDICT` goes by that instead."""

    __slots__ = ()

    def holds_for(self, document: Document) -> bool:
        """Whether `document` passes."""
        verdict = document.get(VERDICT)
        return super().holds_for(document) if verdict is None else bool(verdict)


@dataclass(frozen=True, kw_only=True)
class Query:
    """Which candidates to find, and in what order.

    Bounds are inclusive, and text must be exact. A filter that is left out lets everything through.

    Parameters
    ----------
    min_snr, max_snr
        Bounds on ``kalman_snr``.
    min_snr1, max_snr1
        Bounds on ``snr1``, the search's own S/N.
    min_gain, max_gain
        Bounds on ``kalman_snr`` over ``snr1``.
    min_dm, max_dm, min_width, max_width, min_mjd, max_mjd
        Bounds on the search's DM in pc/cm³, its width in seconds, and its time as an MJD.
    min_ra, max_ra, min_dec, max_dec
        Bounds on the position in degrees, which is the refined one where there is one.
    source, scan, dataset, status
        The ``source``, ``scanId``, ``datasetId`` and ``kalman_status``.
    flag
        A flag that they must have.
    hide_interference
        Whether to leave out those flagged as interference.
    rescued
        A threshold that ``snr1`` is under and ``kalman_snr`` reaches. A candidate that has
        ``kalman_rescued``, from its search's own threshold, goes by that instead.
    stale_against
        The `ScoringConfig.fingerprint` of your settings, to find the scores that were made with
        other settings or another version of the method. Those that are `kept` are left out.
    kept
        Whether to find only the scores that ``reprocess --stale`` could not renew, as their spectra
        were not saved whole.
    label, labelled, unlabelled
        Those that have this label, any label, or none.
    user
        Whose labels those three look at; by default anyone's. Alone, it implies `labelled`.
    known_source, known
        Those of the known source with this name, or of any known source or mock.
    hide_known
        Whether to leave out mocks, and known sources other than repeaters.
    undated
        Whether to find only those with no ``candmjd``.
    sort, ascending
        The field to rank by, and whether the lowest comes first. It is ``kalman_snr``, ``snr1``,
        ``kalman_gain``, ``canddm``, ``canddt``, ``candmjd`` or ``source``. Candidates without it
        come last. Ties go by ``kalman_snr``, then by id.
    limit, offset
        The most candidates to return, and how many to pass over first.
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
    kept: bool = False
    min_ra: float | None = None
    max_ra: float | None = None
    min_dec: float | None = None
    max_dec: float | None = None
    label: str | None = None
    labelled: bool = False
    unlabelled: bool = False
    user: str | None = None
    known_source: str | None = None
    known: bool = False
    hide_known: bool = False
    undated: bool = False

    def __post_init__(self) -> None:
        for name, allowed in (("sort", SORT_FIELDS), ("status", STATUSES), ("flag", FLAGS)):
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise ConfigError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")
        check_label(self.label)
        if self.unlabelled and (self.label or self.labelled):
            raise ConfigError("unlabelled cannot go with label or labelled; give one of them")
        if self.user is not None:
            object.__setattr__(self, "user", user_name(self.user))
        for setting in fields(self):
            value = getattr(self, setting.name)
            if isinstance(value, float) and not math.isfinite(value):
                raise ConfigError(f"{setting.name} must be a finite number, not {value}")
        for name in ("limit", "offset"):
            value = getattr(self, name)
            if value and not 0 <= value < _TOO_MANY:
                raise ConfigError(f"{name} must be 0 or more, not {value}")

    def conditions(self) -> list[Condition]:
        """The tests that a match must all pass."""
        tests = []
        for word, field in RANGES.items():
            tests.append(Condition(field, ">=", getattr(self, f"min_{word}")))
        for word, field in RANGES.items():
            tests.append(Condition(field, "<=", getattr(self, f"max_{word}")))
        for field in POSITIONS:
            tests.append(Condition(field, ">=", getattr(self, f"min_{field}")))
            tests.append(Condition(field, "<=", getattr(self, f"max_{field}")))
        for word, field in TEXTS.items():
            tests.append(Condition(field, "=", getattr(self, word)))
        tests = [test for test in tests if test.value is not None]
        if self.known_source is not None:
            tests.append(Condition(KNOWN_SOURCE, "=", self.known_source))
        if self.known:
            tests.append(Condition(KNOWN_KIND, "has", KINDS))
        if self.hide_known:
            tests.append(Condition(KNOWN_KIND, "lacks", (MOCK, OTHER)))
        if self.undated:
            tests.append(Condition("candmjd", "missing", ()))
        if self.rescued is not None:
            tests += [RescueCondition(name, sign, self.rescued) for name, sign in RESCUED.items()]
        if self.flag is not None:
            tests.append(Condition("kalman_flags", "has", self.flag))
        if self.hide_interference:
            tests += [Condition("kalman_flags", "lacks", flag) for flag in INTERFERENCE_FLAGS]
        if self.stale_against is not None:
            tests.append(Condition(METHOD, "!=", f"{METHOD_VERSION}:{self.stale_against}"))
            tests.append(Condition(METHOD, "!=", KEPT))
        if self.kept:
            tests.append(Condition(METHOD, "=", KEPT))
        if self.label or self.labelled or self.unlabelled or self.user:
            tests.append(self._label_condition())
        return tests

    def _label_condition(self) -> Condition:
        field = LABELS_FIELD
        values = (self.label,) if self.label else tuple(LABELS)
        if self.user is not None:
            field = LABELLED_BY
            values = tuple(entry_of(self.user, label) for label in values)
        return Condition(field, "lacks" if self.unlabelled else "has", values)


def method_of(document: Document) -> str:
    """The value that `METHOD` conditions test."""
    return f"{document.get('kalman_version')}:{document.get('kalman_config')}"


def page_of(documents: list[Document], query: Query) -> list[Document]:
    """Some `documents` in the query's order, within its limit. Ties go by ``snr1``, then by id."""
    documents = sorted(documents, key=lambda document: document["candId"])
    for field in ("snr1", query.sort):
        kind = str if field == "source" else int | float
        having = [document for document in documents if isinstance(document.get(field), kind)]
        lacking = [document for document in documents if not isinstance(document.get(field), kind)]
        having.sort(key=lambda document: document[field], reverse=not query.ascending)
        documents = having + lacking
    stop = None if query.limit is None else query.offset + query.limit
    return documents[query.offset : stop]


def select(documents: Iterable[Document], query: Query) -> list[Document]:
    """What `query` finds among documents that are in no store."""
    tests = query.conditions()
    matches = [item for item in documents if all(test.holds_for(item) for test in tests)]
    return page_of(matches, query)
