"""A `Query` as a search of the server, and reading all of its answer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...errors import StoreError
from ...model.arrays import Ints
from ...model.candidate import Document
from ...model.labels import LABEL_FIELDS
from ...model.rescue import VERDICT
from ..protocol import Axis
from ..query import NUMBER_FIELDS, POSITIONS, Condition, Query, RescueCondition
from .connection import Connection, Json, describe
from .mapping import OUR_FIELDS, searchable, without_keys

_BOUNDS = {">=": "gte", "<=": "lte", "<": "lt"}
_KEPT_FOR = "5m"  # how long the server keeps our place between two pages
# What the first request of a scroll needs in its URL and its body.
SCROLL_PARAMETER = f"&scroll={_KEPT_FOR}"
SCROLL_BODY = {"size": 2000, "sort": ["_doc"]}


def hits_from(connection: Connection, answer: Json) -> Iterator[Json]:
    """Every hit as it was when the server gave its first `answer`, whatever is written since."""
    try:
        while hits := whole(connection, answer)["hits"]["hits"]:
            yield from hits
            body = {"scroll": _KEPT_FOR, "scroll_id": answer["_scroll_id"]}
            answer = connection.request("POST", "/_search/scroll", body)
    finally:
        with suppress(StoreError, KeyError):  # it expires anyway
            connection.request("DELETE", "/_search/scroll", {"scroll_id": [answer["_scroll_id"]]})


def whole(connection: Connection, answer: Json) -> Json:
    """A search's `answer`, unless it is from only some of the shards."""
    shards = answer["_shards"]
    if shards["failed"] or answer.get("timed_out"):
        failure, *_ = shards.get("failures") or [{}]
        reason = describe(failure.get("reason", "it timed out"))
        raise StoreError(
            f"{connection.url} searched only part of the index ({reason}); run rfkalman doctor"
        )
    return answer


class Aggregates:
    """See `Matches`. `search` sends the rest of a request whose query is fixed."""

    def __init__(self, search: Callable[[Json], Json]) -> None:
        self._search = search
        stats = {field: {"stats": {"field": searchable(field)}} for field in NUMBER_FIELDS}
        answer = search({"size": 0, "track_total_hits": True, "aggs": stats})
        self.count = total_of(answer)
        self._stats = answer["aggregations"]

    def extent(self, field: str) -> tuple[float, float] | None:
        stats = self._stats[field]
        return (stats["min"], stats["max"]) if stats["count"] else None

    def histogram(self, *axes: Axis) -> Ints:
        nested: Json = {}
        for axis in reversed(axes):
            ranges = [{"from": low, "to": high} for low, high in pairwise(axis.edges.tolist())]
            bins = {"range": {"field": searchable(axis.field), "ranges": ranges}, **nested}
            nested = {"aggs": {"bins": bins}}
        answer = self._search({"size": 0, **nested})
        return np.array(_bin_counts(answer["aggregations"]))


def _bin_counts(node: Json) -> object:
    """The counts under an aggregation's node, as lists nested one deep for each axis."""
    if "bins" not in node:
        return node["doc_count"]
    return [_bin_counts(bucket) for bucket in node["bins"]["buckets"]]


def term_counts(aggregation: Json) -> dict[str, int]:
    return {bucket["key"]: bucket["doc_count"] for bucket in aggregation["buckets"]}


def order_of(query: Query) -> list[Json]:
    """The same order as SQLite gives. Ending with the id makes each sort key unique."""
    direction = "asc" if query.ascending else "desc"
    as_lowest = "_first" if query.ascending else "_last"
    order = []
    for field in dict.fromkeys((query.sort, "kalman_snr", "candId")):
        name = searchable(field)
        missing = "_last" if field == query.sort else as_lowest
        details = {"order": direction, "missing": missing, "unmapped_type": OUR_FIELDS[name]}
        order.append({name: details})
    return order


def filter_of(conditions: list[Condition], labels: Mapping[str, Document] | None = None) -> Json:
    """Only term and range clauses, so that nothing a user typed is ever parsed as a query.

    `labels` has, by id, the true ones of any documents that have lost theirs.
    """
    must: list[Json] = [{"exists": {"field": searchable("candId")}}]
    must_not: list[Json] = []
    for test in conditions:
        field = searchable(test.field)
        if labels and test.field in LABEL_FIELDS:
            passing = [name for name, fields in labels.items() if test.holds_for(fields)]
            others = {"filter": filter_of([test]), "must_not": {"ids": {"values": list(labels)}}}
            must.append({"bool": {"should": [{"bool": others}, {"ids": {"values": passing}}]}})
        elif test.operator in _BOUNDS:
            must.append(range_clause(test, field, {_BOUNDS[test.operator]: test.value}))
        elif test.operator == "missing":
            must_not.append({"exists": {"field": field}})
        elif test.operator in ("=", "has"):
            must.append({"terms": {field: test.values}})
        else:
            must_not.append({"terms": {field: test.values}})
    return {"bool": {"filter": must, "must_not": must_not}}


def range_clause(test: Condition, field: str, bounds: Json) -> Json:
    """`field` within `bounds`, but for documents whose own verdict or refined position decides."""
    clause = {"range": {field: bounds}}
    own_clause: Json
    if isinstance(test, RescueCondition):
        deciding, own_clause = VERDICT, {"term": {VERDICT: 1}}
    elif test.field in POSITIONS:
        deciding = POSITIONS[test.field]
        own_clause = {"range": {deciding: bounds}}
    else:
        return clause
    others = {"bool": {"filter": clause, "must_not": {"exists": {"field": deciding}}}}
    return {"bool": {"should": [own_clause, others]}}


def document_of(hit: Json) -> Document:
    """A search's hit as users see it. Old realfast documents do not repeat their id."""
    return {"candId": hit["_id"]} | without_keys(hit["_source"])


def total_of(answer: Json) -> int:
    total = answer["hits"]["total"]  # a bare number on Elasticsearch 6
    return total["value"] if isinstance(total, dict) else total
