"""Queries on the server, and the store that joins them to the bulk writer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from ...config import Config
from ...errors import StoreError, logger_of
from ...model.arrays import Ints
from ...model.candidate import RANK, RANKS, Document, Record
from ..choice import Choice, Pruned
from ..labelling import check_label, user_name
from ..protocol import Axis, Outcome, Store
from ..query import NUMBER_FIELDS, Condition, Query
from .connection import Connection, Json, describe
from .indices import Index, index_names, look_up, no_index, path_of, reachable
from .labels import LabelChange
from .mapping import OUR_FIELDS, PRECEDENCE, searchable, without_keys
from .pruning import prune_spectra
from .scrolling import whole
from .spectra import read_spectra, saved_spectrum_id
from .writing import BulkWriter

logger = logger_of(__name__)

_PAGE = 2000  # documents in one answer; the server's own limit is 10,000
_MAX_TERMS = 100  # far more than there are statuses or flags
_BOUNDS = {">=": "gte", "<=": "lte", "<": "lt"}


class ElasticStore(Store):
    """See `Store`. Queries cover the scored documents, wherever the host has moved them."""

    def __init__(self, url: str, config: Config, read_only: bool = False) -> None:
        self.connection = Connection(url, config.elastic)
        self._settings = config.elastic
        self._writer = None if read_only else BulkWriter(self.connection, config)
        self.names = index_names(config.elastic)
        self._warnings: set[str] = set()  # each is given once

    def write(self, records: Sequence[Record]) -> list[Outcome]:
        return self._writable().write(records)

    def keep(self, documents: Sequence[Document]) -> None:
        self._writable().keep(documents)

    def label(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        check_label(label)
        self._writable()
        change = LabelChange(self.connection, self._searchable(), label, user_name(user))
        return change.apply(cand_ids)

    def find(self, query: Query) -> Iterator[Document]:
        stop = None if query.limit is None else query.offset + query.limit
        page_size = min(stop or _PAGE, _PAGE)
        return islice(self._pages(query, page_size), query.offset, stop)

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        hits = self._scored(self._searchable(), cand_ids)
        return {cand_id: document_of(hit) for cand_id, hit in hits.items()}

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        hits = self._scored(reachable(self.connection, self.names).indices, cand_ids)
        ids = {}
        for cand_id, hit in hits.items():
            if name := saved_spectrum_id(hit["_source"] | {"candId": cand_id}):
                ids[cand_id] = name
        return read_spectra(self.connection, self._settings, ids)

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

    def last_scored_us(self) -> int | None:
        # The server gives a maximum as a double, which can be out by a microsecond or two.
        ranks = [{"from": rank * RANK, "to": (rank + 1) * RANK} for rank in range(RANKS)]
        latest = {"latest": {"max": {"field": PRECEDENCE}}}
        by_rank = {"range": {"field": PRECEDENCE, "ranges": ranks}, "aggs": latest}
        answer = self.search(_filter([]), {"size": 0, "aggs": {"ranks": by_rank}})
        buckets = answer["aggregations"]["ranks"]["buckets"]
        times = [int(bucket["latest"]["value"]) % RANK for bucket in buckets if bucket["doc_count"]]
        return max(times, default=None)

    def prune(self, choice: Choice, dry_run: bool = False) -> Pruned:
        if not dry_run:
            self._writable()
        ours = {index.name for index in self._searchable()}
        return prune_spectra(self.connection, self._settings.spectra_index, ours, choice, dry_run)

    def identity(self) -> str:
        """What tells this index from an earlier one of the same name."""
        self.put([])  # in standalone mode, this creates it
        for index in reachable(self.connection, self.names).indices:
            return index.uuid
        raise StoreError(no_index(self.connection, self._settings))

    def close(self) -> None:
        try:
            self._refresh()
        finally:
            self.connection.close()

    def search(self, matching: Json, body: Json, parameters: str = "") -> Json:
        """One search of every index. An answer from only some of the shards raises `StoreError`.

        An index that cannot be searched at all is left out with a warning, unless all are such.

        Parameters
        ----------
        matching
            The request's ``query``.
        body, parameters
            The rest of the request, and any more of its URL, as ``&name=value``.
        """
        self._refresh()
        indices = self._searchable()
        path = f"{path_of(*(index.name for index in indices))}/_search?ignore_unavailable=true"
        answer = self.connection.request("POST", path + parameters, {"query": matching, **body})
        shards = answer["_shards"]
        if shards["total"] < sum(index.shards for index in indices):
            closed = f"{' or '.join(self.names)} is closed"
            if not shards["total"]:
                raise StoreError(f"{closed} at {self.connection.url}; run rfkalman doctor")
            self._warn(f"{closed}, so its candidates are left out")
        return whole(self.connection, answer)

    def _writable(self) -> BulkWriter:
        if self._writer is None:
            raise StoreError(f"{self.connection.url} was opened read-only")
        return self._writer

    def _scored(self, indices: list[Index], cand_ids: Sequence[str]) -> dict[str, Json]:
        """Each id's scored document, in the first index that has one. Two may share an id."""
        hits: dict[str, Json] = {}
        for index in indices:
            wanted = [cand_id for cand_id in cand_ids if cand_id and cand_id not in hits]
            for start in range(0, len(wanted), _PAGE):
                for answer in look_up(self.connection, index, wanted[start : start + _PAGE]):
                    if "error" in answer:
                        self._unreadable(index, describe(answer["error"]))
                    elif searchable("candId") in answer.get("_source", ()):
                        hits[answer["_id"]] = answer
        return hits

    def _unreadable(self, index: Index, cause: str) -> None:
        if not cause.startswith(("index_closed", "index_not_found", "cluster_block")):
            raise StoreError(
                f"the index {index.name} cannot be read ({cause}); run rfkalman doctor"
            )
        self._warn(f"the index {index.name} is closed to reading, so its candidates are left out")

    def _searchable(self) -> list[Index]:
        """The indices as they are now, since the host deletes and makes them again."""
        indices, troubles = reachable(self.connection, self.names)
        troubles += filter(None, (index.search_trouble() for index in indices))
        sound = [index for index in indices if not index.search_trouble()]
        if troubles and not sound:
            raise StoreError(f"{troubles[0]}; run rfkalman doctor")
        if not sound:
            raise StoreError(no_index(self.connection, self._settings))
        for trouble in troubles:
            self._warn(f"{trouble}, so its candidates are left out")
        return sound

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            logger.warning("%s; run rfkalman doctor", text)

    def _refresh(self) -> None:
        """Make our own writes visible to searches."""
        if self._writer is not None and (written := self._writer.take_written()):
            self.connection.request("POST", f"{path_of(*written)}/_refresh?ignore_unavailable=true")

    def _pages(self, query: Query, size: int) -> Iterator[Document]:
        """Page by the last sort key seen, which unlike an offset has no limit of 10,000."""
        body: Json = {"size": size, "sort": _order(query), "track_total_hits": False}
        previous = None
        while hits := self.search(_filter(query.conditions()), body)["hits"]["hits"]:
            for hit in hits:
                if hit["_id"] != previous:  # while it is being moved, a document is in two indices
                    yield document_of(hit)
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
    for test in conditions:
        field = searchable(test.field)
        if test.operator in _BOUNDS:
            must.append({"range": {field: {_BOUNDS[test.operator]: test.value}}})
        elif test.operator in ("=", "has"):
            must.append({"terms": {field: test.values}})
        else:
            must_not.append({"terms": {field: test.values}})
    return {"bool": {"filter": must, "must_not": must_not}}


def document_of(hit: Json) -> Document:
    """A search's hit as users see it. Old realfast documents do not repeat their id."""
    return {"candId": hit["_id"]} | without_keys(hit["_source"])


def _total(answer: Json) -> int:
    total = answer["hits"]["total"]  # a bare number on Elasticsearch 6
    return total["value"] if isinstance(total, dict) else total
