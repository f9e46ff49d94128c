"""Queries on the server, and the store that joins them to the bulk writer."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.arrays import Ints
from ...model.candidate import Document, Record
from ..protocol import Axis, Store, Undelivered
from ..query import NUMBER_FIELDS, Condition, Query
from .connection import Connection, Json, describe
from .mapping import OUR_FIELDS, index_names, inspect, no_index, path_of, searchable, without_keys
from .writing import BulkWriter

_PAGE = 2000  # documents in one answer; the server's own limit is 10,000
_MAX_TERMS = 100  # far more than there are statuses or flags
_BOUNDS = {">=": "gte", "<=": "lte", "<": "lt"}


class ElasticStore(Store):
    """See `Store`. Queries cover the scored documents, wherever the host has moved them."""

    def __init__(self, url: str, settings: ElasticConfig, read_only: bool = False) -> None:
        self.connection = Connection(url, settings)
        self._settings = settings
        self._writer = None if read_only else BulkWriter(self.connection, settings)
        self.names = index_names(settings)
        self._unrefreshed = False  # whether there are writes that a search would not yet see
        self._checked = False  # whether an index has been seen to be in a format that we read

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        if self._writer is None:
            raise StoreError(f"{self.connection.url} was opened read-only")
        failures = self._writer.put(records)
        if len(failures) < len(records):
            self._unrefreshed = True
        return failures

    def find(self, query: Query) -> Iterator[Document]:
        stop = None if query.limit is None else query.offset + query.limit
        page_size = min(stop or _PAGE, _PAGE)
        return islice(self._pages(query, page_size), query.offset, stop)

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        hits = []
        for start in range(0, len(cand_ids), _PAGE):
            wanted = {"terms": {searchable("candId"): list(cand_ids[start : start + _PAGE])}}
            hits += self.search(wanted, {"size": _PAGE * len(self.names)})["hits"]["hits"]
        return {hit["_id"]: _document(hit) for hit in hits}

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        if not cand_ids or inspect(self.connection, self._settings.spectra_index) is None:
            return {}
        path = f"{path_of(self._settings.spectra_index)}/_mget"
        answers = self.connection.request("POST", path, {"ids": list(cand_ids)})["docs"]
        if failed := [answer["error"] for answer in answers if "error" in answer]:
            raise StoreError(f"the saved spectra cannot be read: {describe(failed[0])}")
        return {
            item["_id"]: base64.b64decode(item["_source"]["packed"])
            for item in answers
            if item["found"]
        }

    def count(self, query: Query) -> int:
        answer = self.search(_filter(query.conditions()), {"size": 0, "track_total_hits": True})
        return _total(answer)

    def matches(self, query: Query) -> _Aggregates:
        return _Aggregates(self, _filter(query.conditions()))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        terms = {
            name: {"terms": {"field": name, "size": _MAX_TERMS}}
            for name in ("kalman_status", "kalman_flags")
        }
        found = self.search(_filter([]), {"size": 0, "aggs": terms})["aggregations"]
        return _term_counts(found["kalman_status"]), _term_counts(found["kalman_flags"])

    def identity(self) -> str:
        """What tells this index from an earlier one of the same name."""
        self.put([])  # in standalone mode, this creates it
        for name in self.names:
            if index := inspect(self.connection, name):
                return index.uuid
        return ""

    def close(self) -> None:
        try:
            self._refresh()
        finally:
            self.connection.close()

    def search(self, matching: Json, body: Json) -> Json:
        """One search of every index. An answer from only some of the shards raises `StoreError`.

        Parameters
        ----------
        matching
            The request's ``query``.
        body
            The rest of the request.
        """
        if not self._checked:
            indices = [inspect(self.connection, name) for name in self.names]
            self._checked = any(indices)
        self._refresh()
        path = f"{path_of(*self.names)}/_search?ignore_unavailable=true"
        answer = self.connection.request("POST", path, {"query": matching, **body})
        shards = answer["_shards"]
        if not shards["total"]:
            raise StoreError(no_index(self.connection, self._settings))
        if shards["failed"] or answer.get("timed_out"):
            failure, *_ = shards.get("failures") or [{}]
            reason = describe(failure.get("reason", "it timed out"))
            raise StoreError(
                f"{self.connection.url} searched only part of the index ({reason}); "
                "run rfkalman doctor"
            )
        return answer

    def _refresh(self) -> None:
        if self._unrefreshed:
            self._unrefreshed = False
            self.connection.request(
                "POST", f"{path_of(*self.names)}/_refresh?ignore_unavailable=true"
            )

    def _pages(self, query: Query, size: int) -> Iterator[Document]:
        """Page by the last sort key seen, which unlike an offset has no limit of 10,000."""
        body: Json = {"size": size, "sort": _order(query), "track_total_hits": False}
        previous = None
        while hits := self.search(_filter(query.conditions()), body)["hits"]["hits"]:
            for hit in hits:
                if hit["_id"] != previous:  # while it is being moved, a document is in two indices
                    yield _document(hit)
                previous = hit["_id"]
            if len(hits) < size:
                return
            body["search_after"] = hits[-1]["sort"]


class _Aggregates:
    """See `Matches`."""

    def __init__(self, store: ElasticStore, matching: Json) -> None:
        self._store = store
        self._matching = matching
        stats = {field: {"stats": {"field": searchable(field)}} for field in NUMBER_FIELDS}
        answer = store.search(matching, {"size": 0, "track_total_hits": True, "aggs": stats})
        self.count = _total(answer)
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
        answer = self._store.search(self._matching, {"size": 0, **nested})
        return np.array(_bin_counts(answer["aggregations"]))


def _bin_counts(node: Json) -> object:
    """The counts under an aggregation's node, as lists nested one deep for each axis."""
    if "bins" not in node:
        return node["doc_count"]
    return [_bin_counts(bucket) for bucket in node["bins"]["buckets"]]


def _term_counts(aggregation: Json) -> dict[str, int]:
    return {bucket["key"]: bucket["doc_count"] for bucket in aggregation["buckets"]}


def _order(query: Query) -> list[Json]:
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


def _filter(conditions: list[Condition]) -> Json:
    """Only term and range clauses, so that nothing a user typed is ever parsed as a query."""
    must: list[Json] = [{"exists": {"field": searchable("candId")}}]
    must_not: list[Json] = []
    for field, operator, value in conditions:
        if operator in _BOUNDS:
            must.append({"range": {searchable(field): {_BOUNDS[operator]: value}}})
        elif operator in ("=", "has"):
            must.append({"term": {searchable(field): value}})
        else:
            must_not.append({"term": {searchable(field): value}})
    return {"bool": {"filter": must, "must_not": must_not}}


def _document(hit: Json) -> Document:
    # Old realfast documents do not repeat their id.
    return {"candId": hit["_id"]} | without_keys(hit["_source"])


def _total(answer: Json) -> int:
    total = answer["hits"]["total"]  # a bare number on Elasticsearch 6
    return total["value"] if isinstance(total, dict) else total
