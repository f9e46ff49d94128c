"""The content of the API's answers, apart from HTTP. docs/dashboard.md lists their keys."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from ..config import Config
from ..model.candidate import Document
from ..model.fields import FIELDS
from ..model.flags import FLAGS, INTERFERENCE_FLAGS, is_interference
from ..model.labels import LABELS
from ..model.rescue import RESCUED, is_rescued
from ..model.statuses import STATUSES
from ..output.agreement import agreement
from ..stores.backlog import Backlog
from ..stores.protocol import Store
from ..stores.query import RANGES, Query
from .histograms import histogram, logp_histogram
from .parameters import PAGE_SIZE, Selection

# An object that Flask turns into JSON.
Answer = dict[str, object]

# The overview marks so many candidates one by one, and shows the rest as a density.
_BEST_POINTS = 1000
_RESCUED_POINTS = 500
_POINT_FIELDS = ("candId", "kalman_snr", "snr1", "canddm", "candmjd")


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
        "labels": [label._asdict() for label in LABELS.values()],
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
    return {
        "count": matches.count,
        "rescued": store.count(rescued),
        "threshold": threshold,
        "points": [_point(document, threshold) for document in documents.values()],
        "snr": histogram(matches, "snr1", "kalman_snr", threshold=threshold),
        "gain": histogram(matches, "kalman_gain"),
        "dm_time": histogram(matches, "candmjd", "canddm"),
    }


def health(store: Store, config: Config, backlog: Backlog) -> Answer:
    """Counts, staleness, this machine's backlog, ``kalman_logp``, and labels beside flags."""
    groups = agreement(store.find(Query(labelled=True)), config.threshold)
    statuses, flags = store.tally()
    return {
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
        "logp": logp_histogram(store.matches(Query())),
        "threshold": config.threshold,
        "labels": {
            grouping: {name: vars(group) for name, group in by_name.items()}
            for grouping, by_name in groups.items()
        },
    }


def _point(document: Document, threshold: float) -> Answer:
    point: Answer = {name: document.get(name) for name in _POINT_FIELDS}
    point["interference"] = is_interference(document.get("kalman_flags", ()))
    point["rescued"] = is_rescued(document, threshold)
    return point


def _with_meanings(counts: Mapping[str, int], meanings: Mapping[str, str]) -> Answer:
    return {
        name: {"count": count, "meaning": meanings.get(name, "")} for name, count in counts.items()
    }
