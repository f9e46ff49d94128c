"""Queries on the server, and the store that joins them to the bulk writer."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import Document, Record
from ..protocol import Axis, Undelivered
from ..query import NUMBER_FIELDS, Condition, Query
from .connection import Connection, describe
from .mapping import OUR_FIELDS, index_names, inspect, no_index, path_of, searchable, without_keys
from .writing import BulkWriter

_PAGE = 2000
_BOUNDS = {">=": "gte", "<=": "lte", "<": "lt"}


class ElasticStore:
    """See `Store`. Queries cover the documents that have our fields, wherever the host has moved them."""

    def __init__(self, url: str, settings: ElasticConfig, read_only: bool = False) -> None:
        self.connection, self._settings = Connection(url, settings), settings
        self._writer = None if read_only else BulkWriter(self.connection, settings)
        self.names = index_names(settings)
        self._unrefreshed = self._checked = False

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        if self._writer is None:
            raise StoreError(f"{self.connection.url} was opened read-only")
        failures = self._writer.put(records)
        self._unrefreshed |= len(records) > len(failures)
        return failures

    def find(self, query: Query) -> Iterator[Document]:
        stop = None if query.limit is None else query.offset + query.limit
        return islice(self._pages(query, min(stop or _PAGE, _PAGE)), query.offset, stop)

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
        return _total(
            self.search(_filter(query.conditions()), {"size": 0, "track_total_hits": True})
        )

    def matches(self, query: Query) -> _Aggregates:
        return _Aggregates(self, _filter(query.conditions()))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        terms = {
            name: {"terms": {"field": name, "size": 100}}
            for name in ("kalman_status", "kalman_flags")
        }
        found = self.search(_filter([]), {"size": 0, "aggs": terms})["aggregations"]
        statuses, flags = (
            {bucket["key"]: bucket["doc_count"] for bucket in found[name]["buckets"]}
            for name in terms
        )
        return statuses, flags

    def identity(self) -> str:
        """What tells this index from an earlier one of the same name."""
        self.put([])
        return next(
            (index.uuid for name in self.names if (index := inspect(self.connection, name))), ""
        )

    def close(self) -> None:
        try:
            self._refresh()
        finally:
            self.connection.close()

    def search(self, matching: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
        """One search request. An answer from only some of the shards is an error."""
        if not self._checked:
            self._checked = any([inspect(self.connection, name) for name in self.names])  # noqa: C419 (check all)
        self._refresh()
        path = f"{path_of(*self.names)}/_search?ignore_unavailable=true"
        answer = self.connection.request("POST", path, {"query": matching, **body})
        if not answer["_shards"]["total"]:
            raise StoreError(no_index(self.connection, self._settings))
        if answer["_shards"]["failed"] or answer.get("timed_out"):
            reason = describe(
                (answer["_shards"].get("failures") or [{}])[0].get("reason", "it timed out")
            )
            raise StoreError(
                f"{self.connection.url} searched only part of the index ({reason}); run rfkalman doctor"
            )
        return answer

    def _refresh(self) -> None:
        if self._unrefreshed:
            self._unrefreshed = False
            self.connection.request(
                "POST", f"{path_of(*self.names)}/_refresh?ignore_unavailable=true"
            )

    def _pages(self, query: Query, size: int) -> Iterator[Document]:
        """Page by the last sort key seen, which has no limit of 10,000. The id makes each key unique."""
        direction, least = ("asc", "_first") if query.ascending else ("desc", "_last")
        order = []
        for field in dict.fromkeys((query.sort, "kalman_snr", "candId")):
            name, missing = searchable(field), "_last" if field == query.sort else least
            order.append(
                {name: {"order": direction, "missing": missing, "unmapped_type": OUR_FIELDS[name]}}
            )
        body: dict[str, Any] = {"size": size, "sort": order, "track_total_hits": False}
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

    def __init__(self, store: ElasticStore, matching: dict[str, Any]) -> None:
        self._store, self._matching = store, matching
        stats = {field: {"stats": {"field": searchable(field)}} for field in NUMBER_FIELDS}
        answer = store.search(matching, {"size": 0, "track_total_hits": True, "aggs": stats})
        self.count, self._stats = _total(answer), answer["aggregations"]

    def extent(self, field: str) -> tuple[float, float] | None:
        stats = self._stats[field]
        return (stats["min"], stats["max"]) if stats["count"] else None

    def histogram(self, *axes: Axis) -> NDArray[np.integer]:
        nested: dict[str, Any] = {}
        for axis in reversed(axes):
            ranges = [{"from": low, "to": high} for low, high in pairwise(axis.edges.tolist())]
            nested = {
                "aggs": {
                    "bins": {"range": {"field": searchable(axis.field), "ranges": ranges}, **nested}
                }
            }

        def counts(node: dict[str, Any]) -> Any:
            return (
                [counts(bucket) for bucket in node["bins"]["buckets"]]
                if "bins" in node
                else node["doc_count"]
            )

        return np.array(
            counts(self._store.search(self._matching, {"size": 0, **nested})["aggregations"])
        )


def _filter(conditions: list[Condition]) -> dict[str, Any]:
    """Only term and range clauses, so that nothing a user typed is ever parsed as a query."""
    must: list[dict[str, Any]] = [{"exists": {"field": searchable("candId")}}]
    must_not: list[dict[str, Any]] = []
    for field, operator, value in conditions:
        if operator in _BOUNDS:
            must.append({"range": {searchable(field): {_BOUNDS[operator]: value}}})
        else:
            (must if operator in ("=", "has") else must_not).append(
                {"term": {searchable(field): value}}
            )
    return {"bool": {"filter": must, "must_not": must_not}}


def _document(hit: dict[str, Any]) -> Document:
    return {"candId": hit["_id"]} | without_keys(
        hit["_source"]
    )  # old realfast documents do not repeat their id


def _total(answer: dict[str, Any]) -> int:
    total = answer["hits"]["total"]
    return total["value"] if isinstance(total, dict) else total
