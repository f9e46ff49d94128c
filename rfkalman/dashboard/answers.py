"""The content of the API's answers, apart from HTTP. docs/dashboard.md lists their keys."""

from __future__ import annotations

import dataclasses
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..config import Config
from ..errors import ConfigError, StoreError
from ..model.candidate import Document
from ..model.fields import FIELDS
from ..model.flags import FLAGS, INTERFERENCE_FLAGS, is_interference
from ..model.labels import LABELLED_BY, LABELS
from ..model.rescue import RESCUED, is_rescued, usual_threshold
from ..model.statuses import STATUSES
from ..model.times import iso_time
from ..outbox.allowance import Allowance
from ..outbox.announcements import Announcements, record_path
from ..outbox.backlog import Backlog
from ..outbox.folders import OutboxFolders, store_hash
from ..outbox.outbox import Outbox
from ..output.agreement import agreement
from ..output.exposure import Coverage, events_of
from ..sources.rfpipe.tallies import counts_in
from ..stores.protocol import Store
from ..stores.query import RANGES, Query
from .histograms import histogram, logp_histogram
from .parameters import MAX_PAGE_SIZE, PAGE_SIZE, PARAMETERS, Selection
from .troubles import troubles_of

# An object that Flask turns into JSON.
Answer = dict[str, object]

# The overview marks so many candidates one by one, and shows the rest as a density.
_BEST_POINTS = 1000
_RESCUED_POINTS = 500
_POINT_FIELDS = ("candId", "kalman_snr", "snr1", "canddm", "candmjd")

_MOST_SUGGESTED = 20
_KEYS = {"ids", "label", "user"}

_BURST_S = 0.05
_MOST_FILES_READ = 200
_Reading = TypeVar("_Reading")


def about(config: Config, user: str | None) -> Answer:
    """The tables in `rfkalman.model`, from which the page takes its words and formats.

    `user` is whose labels the page gives at first, or None if it is read-only.
    """
    fields = {
        field.name: {
            "type": field.kind,
            "title": field.title,
            "meaning": field.meaning,
            "unit": field.unit,
            "symbol": field.symbol or field.unit,
            "format": field.digits if field.numeric else None,
        }
        for field in FIELDS.values()
    }
    return {
        "threshold": config.threshold,
        "fields": fields,
        "statuses": STATUSES,
        "flags": FLAGS,
        "interference": INTERFERENCE_FLAGS,
        "rescue_rule": RESCUED,
        "ranges": [{"word": word, "field": name} for word, name in RANGES.items()],
        "parameters": PARAMETERS,
        "labels": [label._asdict() for label in LABELS.values()],
        "store": store_hash(config),
        "labelling": user is not None,
        "user": user,
    }


def ranking(store: Store, selection: Selection) -> Answer:
    """One page of the matches, and which of them are rescued."""
    query, threshold = selection
    size = PAGE_SIZE if query.limit is None else query.limit
    # Asking for one more tells whether there is a next page, without counting all the matches.
    documents = list(store.find(dataclasses.replace(query, limit=size + 1)))
    page = documents[:size]
    return {
        "candidates": page,
        "rescued_ids": [item["candId"] for item in page if is_rescued(item, threshold)],
        "more": len(documents) > size,
        "threshold": threshold,
    }


def overview(store: Store, selection: Selection) -> Answer:
    """Histograms of every match, and the best matches one by one."""
    query, threshold = selection
    matches = store.matches(query)
    best = dataclasses.replace(
        query, sort="kalman_snr", ascending=False, offset=0, limit=_BEST_POINTS
    )
    rescued = dataclasses.replace(best, rescued=threshold, limit=_RESCUED_POINTS)
    documents = {document["candId"]: document for document in store.find(best)}
    if matches.count > _BEST_POINTS:  # the brightest would otherwise crowd out the rescued
        documents |= {document["candId"]: document for document in store.find(rescued)}
    usual = usual_threshold(documents.values(), threshold)
    return {
        "count": matches.count,
        "rescued": store.count(rescued),
        "threshold": usual,
        "points": [_point(document, threshold) for document in documents.values()],
        "snr": histogram(matches, "snr1", "kalman_snr", threshold=usual),
        "gain": histogram(matches, "kalman_gain"),
        "dm_time": histogram(matches, "candmjd", "canddm"),
    }


def health(store: Store, config: Config, backlog: Backlog, coverages: list[Coverage]) -> Answer:
    """Counts, staleness, this machine's backlog, ``kalman_logp``, and labels beside flags."""
    groups = agreement(store.find(Query(labelled=True)), config.threshold)
    statuses, flags = store.tally()
    events = events_of(coverages, store)
    last_us = store.last_scored_us()
    alerts = _alerts(config)
    return {
        "last_score": None if last_us is None else iso_time(last_us / 1e6),
        "troubles": list(troubles_of(last_us, statuses, backlog, alerts)),
        "count": sum(statuses.values()),
        "statuses": _with_meanings(statuses, STATUSES),
        "flags": _with_meanings(flags, FLAGS),
        "stale": store.count(Query(stale_against=config.scoring.fingerprint)),
        "rescued": store.count(Query(rescued=config.threshold)),
        "kept": store.count(Query(kept=True)),
        "outbox": {
            "waiting": backlog.waiting,
            "oldest_s": backlog.oldest_s,
            "parked": backlog.parked,
            "early": backlog.early,
            "unindexed": backlog.unindexed,
            "other_candidates": backlog.other_candidates,
            "examples": backlog.examples,
        },
        "rescue": _rescue(config),
        "alerts": alerts,
        "targets": [one.as_json(events[one.target]) for one in coverages],
        "logp": logp_histogram(store.matches(Query())),
        "threshold": config.threshold,
        "labels": {
            grouping: {name: vars(group) for name, group in by_name.items()}
            for grouping, by_name in groups.items()
        },
    }


def labels(store: Store, cand_ids: Sequence[str]) -> Answer:
    """Who has labelled each of these candidates what, as its document says it."""
    documents = store.get(cand_ids).items()
    return {
        "candidates": [
            {"candId": name, LABELLED_BY: item.get(LABELLED_BY, [])} for name, item in documents
        ]
    }


def suggestions(sources: Sequence[str], typed: str) -> Answer:
    """Some of the `sources` that hold what was `typed`, in any case. Those that start so lead."""
    typed = typed.casefold()
    holding = [name for name in sources if typed in name.casefold()]
    holding.sort(key=lambda name: not name.casefold().startswith(typed))
    return {"sources": holding[:_MOST_SUGGESTED]}


def _rescue(config: Config) -> Answer | None:
    """What this machine's live search has screened and added, if it has tried to."""
    counts = counts_in(OutboxFolders(config).spools())
    if counts.latest is None:
        return None
    # The page is redrawn when this changes, as an age always would.
    shown = {name: value for name, value in vars(counts).items() if name != "age_s"}
    return shown | {"passed_over": counts.passed_over()}


def _alerts(config: Config) -> Answer | None:
    """What ``rfkalman alert`` has sent from this machine, if it has run and we may read that."""
    try:
        counts = Announcements(record_path(config), read_only=True).counts()
    except (StoreError, OSError):
        return None
    # The page is redrawn when this changes, as the time of the last look always would.
    return counts and {name: item for name, item in counts.as_json().items() if name != "looked_s"}


def _point(document: Document, threshold: float) -> Answer:
    point: Answer = {name: document.get(name) for name in _POINT_FIELDS}
    point["interference"] = is_interference(document.get("kalman_flags", ()))
    point["rescued"] = is_rescued(document, threshold)
    return point


def _with_meanings(counts: Mapping[str, int], meanings: Mapping[str, str]) -> Answer:
    return {
        name: {"count": count, "meaning": meanings.get(name, "")} for name, count in counts.items()
    }


class Labelling(NamedTuple):
    """A `store` that can be written, and the `user` whose labels these are unless they say."""

    store: Store
    user: str

    def apply(self, body: object) -> Answer:
        """Carry out a request's JSON. A wrong one raises `ConfigError` and changes nothing."""
        if not isinstance(body, dict) or not {"ids", "label"} <= set(body) <= _KEYS:
            raise ConfigError("the body must be a JSON object of ids, label and perhaps user")
        cand_ids = body["ids"]
        label = body["label"]
        user = body.get("user", self.user)
        if not isinstance(cand_ids, list) or not all(map(_is_text, cand_ids)):
            raise ConfigError("ids must be a list of candidates' ids")
        if len(cand_ids) > MAX_PAGE_SIZE:
            raise ConfigError(f"ids must be at most {MAX_PAGE_SIZE} at a time")
        if label is not None and not _is_text(label):
            raise ConfigError("label must be text, or null to take one away")
        if not _is_text(user):
            raise ConfigError("user must be text")
        unknown = self.store.label(cand_ids, label, user)
        return {"labelled": len(set(cand_ids)) - len(unknown), "unknown": unknown}


def _is_text(value: object) -> bool:
    """JSON can also spell half of a character, which no store can hold."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


class Gauge(Generic[_Reading]):
    """Something that is slow to `measure`. It gives the last reading until another is earned."""

    def __init__(self, measure: Callable[[], _Reading]) -> None:
        self._measure = measure
        self._lock = threading.Lock()
        self._reading: _Reading | None = None
        self._allowance = Allowance(_BURST_S)

    def read(self) -> _Reading:
        """As it is if it is small, and as it was up to a minute or so ago if not."""
        with self._lock:
            if self._reading is None or not self._allowance.is_spent:
                started = time.thread_time()
                self._reading = self._measure()
                self._allowance.spend_since(started)
            return self._reading


def backlog_gauge(outbox: Outbox) -> Gauge[Backlog]:
    """Of the scores that wait on this machine."""
    return Gauge(lambda: outbox.backlog(_MOST_FILES_READ))
