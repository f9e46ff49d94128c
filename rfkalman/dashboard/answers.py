"""The content of the API's answers, apart from HTTP."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from ..config import Config
from ..errors import StoreError
from ..model.candidate import Document
from ..model.flags import FLAGS, INTERFERENCE_FLAGS
from ..model.statuses import STATUSES
from ..output.export import LEADING_COLUMNS, as_cell
from ..output.portrait import portrait_of
from ..stores.outbox import Outbox
from ..stores.protocol import Axis, Matches, Store
from ..stores.query import Query

_POINTS = 1000
_GRID = 48
_POINT_FIELDS = ("candId", "kalman_snr", "snr1", "canddm", "candmjd")
_LOGP_EDGES = np.array([-1e300, *np.arange(-14.0, 0.0), 1e-9])


def overview(store: Store, query: Query, threshold: float) -> dict[str, Any]:
    """Histograms of every match, and the best matches one by one."""
    matches = store.matches(query)
    best = replace(query, sort="kalman_snr", ascending=False, offset=0, limit=_POINTS)
    documents = {document["candId"]: document for document in store.find(best)}
    rescued = replace(best, rescued=threshold, limit=_POINTS // 2)
    if matches.count > _POINTS:  # the brightest would otherwise crowd out those that matter here
        documents |= {document["candId"]: document for document in store.find(rescued)}
    points = [
        {name: document.get(name) for name in _POINT_FIELDS}
        | {
            "interference": any(
                flag in INTERFERENCE_FLAGS for flag in document.get("kalman_flags", ())
            )
        }
        for document in documents.values()
    ]
    return {
        "count": matches.count,
        "rescued": store.count(rescued),
        "threshold": threshold,
        "points": points,
        "snr": _histogram(matches, "snr1", "kalman_snr"),
        "gain": _histogram(matches, "kalman_gain"),
        "dm_time": _histogram(matches, "candmjd", "canddm"),
    }


def _histogram(matches: Matches, *names: str) -> dict[str, Any] | None:
    axes = []
    for name in names:
        if (extent := matches.extent(name)) is None:
            return None
        low, high = extent
        if high - low < 1e-9 * max(abs(high), 1):
            low, high = low - 0.01, high + 0.01
        # One very bright burst must not squeeze all the rest into a single bin.
        by_ratio = name in ("snr1", "kalman_snr") and high > 60
        edges = (
            np.sinh(np.linspace(math.asinh(low), math.asinh(high), _GRID + 1))
            if by_ratio
            else np.linspace(low, high, _GRID + 1)
        )
        edges[0], edges[-1] = low, np.nextafter(high, math.inf)
        axes.append(Axis(name, edges))
    return {
        "edges": [axis.edges.tolist() for axis in axes],
        "counts": matches.histogram(*axes).tolist(),
    }


def candidate(store: Store, document: Document, config: Config) -> dict[str, Any]:
    """One candidate's document, what it means in words, and what to draw."""
    try:
        portrait, missing = (
            portrait_of(store, document, config.scoring),
            "No spectrum was kept for this candidate.",
        )
    except StoreError as error:
        portrait, missing = None, f"Its spectrum cannot be shown: {error}"
    tags = {
        name: value for name, value in document.items() if name == "tags" or name.endswith("_tags")
    }
    return {
        "document": document,
        "status": STATUSES.get(document["kalman_status"], ""),
        "flags": {flag: FLAGS.get(flag, "") for flag in document.get("kalman_flags", ())},
        "tags": {name.removesuffix("_tags"): str(value) for name, value in tags.items() if value},
        "plot_url": _web_link(document.get("png_url")),
        "portrait": portrait
        and {part.name: _jsonable(getattr(portrait, part.name)) for part in fields(portrait)},
        "no_portrait": None if portrait else missing,
    }


def _jsonable(value: Any) -> Any:
    return np.ma.masked_invalid(value).tolist() if isinstance(value, np.ndarray) else value


def _web_link(url: Any) -> str | None:
    try:
        parts = urlsplit(url) if isinstance(url, str) else None
    except ValueError:
        return None
    return parts.geturl() if parts and parts.scheme in ("http", "https") and parts.netloc else None


def health(store: Store, config: Config) -> dict[str, Any]:
    """Counts, staleness, this machine's backlog, and ``kalman_logp`` beside what noise would give."""
    statuses, flags = store.tally()
    counts = store.matches(Query()).histogram(Axis("kalman_logp", _LOGP_EDGES))
    backlog = Outbox(config).backlog()
    return {
        "count": sum(statuses.values()),
        "statuses": {
            name: {"count": count, "meaning": STATUSES.get(name, "")}
            for name, count in statuses.items()
        },
        "flags": {
            name: {"count": count, "meaning": FLAGS.get(name, "")} for name, count in flags.items()
        },
        "stale": store.count(Query(stale_against=config.scoring.fingerprint)),
        "outbox": {
            "waiting": backlog.waiting,
            "oldest_s": backlog.oldest_s,
            "parked": backlog.parked,
        },
        "logp": {
            "upper_edges": np.round(_LOGP_EDGES[1:]).tolist(),
            "counts": counts.tolist(),
            "noise": (counts.sum() * np.diff(np.exp(_LOGP_EDGES))).tolist(),
        },
    }


def csv_chunks(documents: Iterator[Document]) -> Iterator[str]:
    """The ranking's columns as CSV, a thousand rows at a time."""
    rows: list[Any] = [LEADING_COLUMNS]
    while True:
        rows += [
            [_cell(document.get(name)) for name in LEADING_COLUMNS]
            for document in islice(documents, 1000)
        ]
        if not rows:
            return
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        yield text.getvalue()
        rows = []


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, int | float) else as_cell(value)
