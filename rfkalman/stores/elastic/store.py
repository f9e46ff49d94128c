"""The store on a server, across every index that the host may have put a candidate in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from ...config import Config
from ...errors import StoreError, logger_of
from ...model.candidate import RANK, RANKS, Document, Record
from ...model.exposure import EXPOSURE
from ...model.known import TARGET
from ...model.labels import LABEL_FIELDS
from ..labels import check_label, user_name
from ..protocol import MOST_SOURCES, Choice, Outcome, Pruned, Store
from ..query import Query
from .amendment import Amendment
from .connection import Connection, Json, describe
from .indices import Index, index_names, look_up, no_index, path_of, reachable, resolve
from .journal import Journal
from .labels import Labeller
from .lost_scores import restore_scores
from .mapping import PRECEDENCE, searchable
from .queries import (
    SCROLL_BODY,
    SCROLL_PARAMETER,
    Aggregates,
    document_of,
    filter_of,
    hits_from,
    order_of,
    term_counts,
    total_of,
    whole,
)
from .spectra import prune_spectra, read_spectra, saved_spectrum_id
from .writer import BulkWriter

logger = logger_of(__name__)

_PAGE = 2000  # documents in one answer; the server's own limit is 10,000
_MAX_TERMS = 100  # far more than there are statuses or flags


class ElasticStore(Store):
    """See `Store`. Queries cover the scored documents, wherever the host has moved them."""

    is_remote = True

    def __init__(self, url: str, config: Config, read_only: bool = False) -> None:
        self.connection = Connection(url, config.elastic)
        self._settings = config.elastic
        self.names = index_names(config.elastic)
        # A document of ours in realfast's index would break its portal, or suppress one of its own.
        index = config.elastic.index
        self._targets_index = f"{index}-targets" if config.elastic.mode == "realfast" else index
        self._exposures_index = f"{index}-exposures"
        self._all_names = tuple(dict.fromkeys((*self.names, self._targets_index)))
        self._writers: dict[str, BulkWriter] = {}
        for name in () if read_only else (self._exposures_index, self._targets_index, index):
            own = replace(config, elastic=replace(config.elastic, mode="standalone", index=name))
            self._writers[name] = BulkWriter(self.connection, config if name == index else own)
        self._journal = Journal(self.connection, config.elastic)
        self._warnings: set[str] = set()  # each is given once

    def write(self, records: Sequence[Record]) -> list[Outcome]:
        homes = [self._home_of(record.document) for record in records]
        outcomes = {}
        for home in dict.fromkeys(homes or [self._settings.index]):  # with none, it still connects
            own = [record for record, other in zip(records, homes, strict=True) if other == home]
            outcomes[home] = iter(self._writable()[home].write(own))
        return [next(outcomes[home]) for home in homes]

    def keep(self, documents: Sequence[Document]) -> None:
        for home, writer in self._writable().items():
            writer.keep([document for document in documents if self._home_of(document) == home])

    def label(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        check_label(label)
        self._writable()
        name = user_name(user)
        labeller = self._labeller()
        unknown = labeller.give(cand_ids, label, name)
        # realfast's first move makes the index that they have gone to.
        if unknown and len((later := self._labeller()).indices) > len(labeller.indices):
            return later.give(unknown, label, name)
        return unknown

    def restore(self, thorough: bool = False) -> int:
        self._writable()
        if self._settings.mode != "realfast" or not resolve(self.connection, self._journal.name):
            return 0
        self._journal.refresh()
        if scores := restore_scores(self.connection, self._settings):
            self.connection.request(
                "POST", f"{path_of(*self.names)}/_refresh?ignore_unavailable=true"
            )
        return scores + self._labeller().restore(only_recent=not thorough)

    def amend(self, changes: Mapping[str, Document]) -> None:
        self._writable()

        def change(document: Document) -> Document:
            return changes[document["candId"]]

        Amendment(self.connection, self._searchable()).apply(list(changes), change)

    def mocks(self, scan_ids: Iterable[str]) -> dict[str, Document] | None:
        return self.beside("mocks", scan_ids) if self._settings.mode == "realfast" else None

    def beside(self, kind: str, ids: Iterable[str]) -> dict[str, Document]:
        """Some of what realfast indexes beside its candidates, such as ``mocks``, by id.

        An index of them that exists but cannot be read raises `StoreError`.
        """
        wanted = sorted(set(filter(None, ids)))
        if not wanted:
            return {}
        names = [name.removesuffix("cands") + kind for name in self.names]
        indices, troubles = reachable(self.connection, names)
        found = {}
        for index in indices:
            for start in range(0, len(wanted), _PAGE):
                for answer in look_up(self.connection, index.name, wanted[start : start + _PAGE]):
                    if "error" in answer:
                        troubles.append(f"{index.name} cannot be read: {describe(answer['error'])}")
                    elif answer.get("found"):
                        found[answer["_id"]] = answer["_source"]
        if troubles and len(found) < len(wanted):
            raise StoreError(troubles[0])
        return found

    def exposures(self) -> Iterator[Document]:
        self._refresh()
        path = f"{path_of(self._exposures_index)}/_search?ignore_unavailable=true"
        answer = self.connection.request("POST", path + SCROLL_PARAMETER, SCROLL_BODY)
        return map(document_of, hits_from(self.connection, answer))

    def find(self, query: Query) -> Iterator[Document]:
        stop = None if query.limit is None else query.offset + query.limit
        page_size = min(stop or _PAGE, _PAGE)
        return islice(self._pages(query, page_size), query.offset, stop)

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        hits = self._scored(self._searchable(), cand_ids)
        return dict(zip(hits, self._documents_of(list(hits.values())), strict=True))

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        hits = self._scored(reachable(self.connection, self._all_names).indices, cand_ids)
        ids = {}
        for cand_id, hit in hits.items():
            if name := saved_spectrum_id(hit["_source"] | {"candId": cand_id}):
                ids[cand_id] = name
        return read_spectra(self.connection, self._settings, ids)

    def count(self, query: Query) -> int:
        answer = self.search(self._filter(query), {"size": 0, "track_total_hits": True})
        return total_of(answer)

    def matches(self, query: Query) -> Aggregates:
        return Aggregates(partial(self.search, self._filter(query)))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        terms = {
            name: {"terms": {"field": name, "size": _MAX_TERMS}}
            for name in ("kalman_status", "kalman_flags")
        }
        found = self.search(filter_of([]), {"size": 0, "aggs": terms})["aggregations"]
        return term_counts(found["kalman_status"]), term_counts(found["kalman_flags"])

    def sources(self) -> list[str]:
        names = {"terms": {"field": searchable("source"), "size": MOST_SOURCES}}
        found = self.search(filter_of([]), {"size": 0, "aggs": {"names": names}})
        return sorted(filter(None, term_counts(found["aggregations"]["names"])))

    def last_scored_us(self) -> int | None:
        # The server gives a maximum as a double, which can be out by a microsecond or two.
        ranks = [{"from": rank * RANK, "to": (rank + 1) * RANK} for rank in range(RANKS)]
        latest = {"latest": {"max": {"field": PRECEDENCE}}}
        by_rank = {"range": {"field": PRECEDENCE, "ranges": ranks}, "aggs": latest}
        answer = self.search(filter_of([]), {"size": 0, "aggs": {"ranks": by_rank}})
        buckets = answer["aggregations"]["ranks"]["buckets"]
        times = [int(bucket["latest"]["value"]) % RANK for bucket in buckets if bucket["doc_count"]]
        return max(times, default=None)

    def prune(self, choice: Choice, dry_run: bool = False) -> Pruned:
        if not dry_run:
            self._writable()
        ours = {index.name for index in self._searchable()}
        restore = (lambda: None) if dry_run else partial(self.restore, thorough=True)
        spectra_index = self._settings.spectra_index
        return prune_spectra(self.connection, spectra_index, ours, choice, dry_run, restore)

    def identity(self) -> str:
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

    def _writable(self) -> dict[str, BulkWriter]:
        if not self._writers:
            raise StoreError(f"{self.connection.url} was opened read-only")
        return self._writers

    def _labeller(self) -> Labeller:
        return Labeller(self.connection, self._settings, self._searchable())

    def _filter(self, query: Query) -> Json:
        """The query's own, which allows for labels that are lost and not yet restored."""
        conditions = query.conditions()
        is_about_labels = any(condition.field in LABEL_FIELDS for condition in conditions)
        if self._settings.mode != "realfast" or not is_about_labels:
            return filter_of(conditions)
        noted = {labels.cand_id: labels for labels in self._journal.recent_labels()}
        hits = self._scored(self._searchable(), list(noted)) if noted else {}
        changes = {name: noted[name].changes_for(hit["_source"]) for name, hit in hits.items()}
        return filter_of(conditions, {name: lost for name, lost in changes.items() if lost})

    def _documents_of(self, hits: list[Json]) -> list[Document]:
        """As users see them, with any labels that were dropped as realfast moved them."""
        is_hosts = self._settings.mode == "realfast"
        moved = [hit["_id"] for hit in hits if is_hosts and hit["_index"] != self._settings.index]
        noted = self._journal.labels(moved)
        for hit in hits:
            if labels := noted.get(hit["_id"]):
                hit["_source"] |= labels.changes_for(hit["_source"])
        return list(map(document_of, hits))

    def _home_of(self, document: Document) -> str:
        """The index whose writer takes a document."""
        if document.get("kalman_status") == EXPOSURE:
            return self._exposures_index
        return self._targets_index if TARGET in document else self._settings.index

    def _scored(self, indices: list[Index], cand_ids: Sequence[str]) -> dict[str, Json]:
        """Each id's scored document, in the first index that has one. Two may share an id."""
        hits: dict[str, Json] = {}
        for index in indices:
            wanted = [cand_id for cand_id in cand_ids if cand_id and cand_id not in hits]
            for start in range(0, len(wanted), _PAGE):
                for answer in look_up(self.connection, index.name, wanted[start : start + _PAGE]):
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
        indices, troubles = reachable(self.connection, self._all_names)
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
        if written := [name for one in self._writers.values() for name in one.take_written()]:
            self.connection.request("POST", f"{path_of(*written)}/_refresh?ignore_unavailable=true")

    def _pages(self, query: Query, size: int) -> Iterator[Document]:
        """Page by the last sort key seen, which unlike an offset has no limit of 10,000."""
        body: Json = {"size": size, "sort": order_of(query), "track_total_hits": False}
        previous = None
        matching = self._filter(query)
        while hits := self.search(matching, body)["hits"]["hits"]:
            for hit, document in zip(hits, self._documents_of(hits), strict=True):
                if hit["_id"] != previous:  # while it is being moved, a document is in two indices
                    yield document
                previous = hit["_id"]
            if len(hits) < size:
                return
            body["search_after"] = hits[-1]["sort"]
