"""Finding the documents that records may be written on, whichever index the host put them in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...config import ElasticConfig
from ...errors import logger_of
from ...model.candidate import Document, Record
from ..rules import differences
from . import bulk, indices
from .connection import Connection, Json, ServerError, describe
from .indices import Index
from .mapping import HOST_FIELDS, INDEXED, OUR_FIELDS

logger = logger_of(__name__)

_MOST_HITS = 10_000  # the server's limit

Names = tuple[str, ...]


class Copy(NamedTuple):
    """A document in one index. While the host moves it, there is a copy in two."""

    home: Index
    answer: Json
    document: Document

    def update(self, changes: Document) -> tuple[Json, Json]:
        """The command and the body of a write that fails if it has changed since it was read."""
        answer = self.answer
        if "_seq_no" in answer:
            unchanged = {"if_seq_no": answer["_seq_no"], "if_primary_term": answer["_primary_term"]}
        else:  # before Elasticsearch 6.7
            unchanged = {"version": answer["_version"]}
        target = bulk.target_of(self.home, self.document["candId"]) | unchanged
        return {"update": target}, {"doc": changes, "detect_noop": False}


@dataclass
class Place:
    """What the server has for one record.

    Attributes
    ----------
    names
        Where it was looked for.
    claimed
        False for a provisional record that no call of ``indexcands`` is known to have indexed.
    copies
        The documents with its id.
    trouble
        Why one of the indices could not be read, if so.
    """

    names: Names
    claimed: bool = True
    copies: list[Copy] = field(default_factory=list)
    trouble: str | None = None


class Placer:
    """Looks records up. It learns the indices once, so make a new one for each round of writes.

    Attributes
    ----------
    unwritable
        For each index met that cannot be written, why not.
    """

    def __init__(self, connection: Connection, settings: ElasticConfig) -> None:
        self._connection = connection
        self._settings = settings
        self._configured = indices.index_names(settings)
        self._resolved: dict[str, list[Index]] = {}
        self._unreadable: dict[str, str] = {}
        self.unwritable: dict[str, str] = {}

    def indices_of(self, name: str) -> list[Index]:
        """The indices behind `name`, with our fields mapped in each that allows it."""
        if name not in self._resolved:
            self._resolved[name] = self._resolve(name)
            for index in self._resolved[name]:
                self._prepare(index)
        return self._resolved[name]

    def has_index(self) -> bool:
        """Whether any of the indices that the settings name exists."""
        found = [self.indices_of(name) for name in self._configured]
        return any(found) or bool(self._unreadable)

    def places(self, records: Sequence[Record]) -> list[Place]:
        """The place of each record."""
        places = self._destinations(records)
        by_name: dict[str, list[tuple[str, Place]]] = defaultdict(list)
        for record, place in zip(records, places, strict=True):
            for name in place.names:
                by_name[name].append((record.id, place))
        for name, wanted in by_name.items():
            for index in self.indices_of(name):
                self._read(index, wanted)
            if trouble := self._unreadable.get(name):
                for _, place in wanted:
                    place.trouble = trouble
        return places

    def _resolve(self, name: str) -> list[Index]:
        if self._settings.mode == "standalone":
            found = indices.created(self._connection, name, HOST_FIELDS | OUR_FIELDS)
            for index in found:
                indices.refuse_realfasts(index)
            return found
        found, troubles = indices.reachable(self._connection, [name])
        if troubles:
            self._unreadable[name] = troubles[0]
        return found

    def _prepare(self, index: Index) -> None:
        if trouble := index.write_trouble():
            self.unwritable[index.name] = trouble
            return
        try:
            indices.map_missing_fields(self._connection, index)
        except ServerError as error:
            self.unwritable[index.name] = f"the index {index.name} cannot be mapped: {error}"

    def _read(self, index: Index, wanted: list[tuple[str, Place]]) -> None:
        answers = indices.look_up(self._connection, index.name, [cand_id for cand_id, _ in wanted])
        for (cand_id, place), answer in zip(wanted, answers, strict=True):
            if "error" in answer:
                cause = describe(answer["error"])
                if not cause.startswith("index_not_found"):
                    place.trouble = f"the index {index.name} cannot be read: {cause}"
            # An alias and its index may both be named.
            elif answer.get("found") and all(copy.home.name != index.name for copy in place.copies):
                document = answer.get("_source", {}) | {"candId": cand_id}
                place.copies.append(Copy(index, answer, document))

    def _destinations(self, records: Sequence[Record]) -> list[Place]:
        if self._settings.mode == "standalone":
            return [Place(self._configured) for _ in records]
        stamped = self._stamped([record for record in records if record.provisional])
        return [self._destination(record, stamped[record.id]) for record in records]

    def _destination(self, record: Record, stamped: list[Json]) -> Place:
        name = record.indexing.index_name if record.indexing else None
        if name not in (None, self._settings.index):
            return Place((str(name),))
        if not record.provisional:
            return Place(self._configured)
        # Any call since it was scored that indexed this very candidate may be its own.
        names = tuple(
            hit["_index"]
            for hit in stamped
            if hit["_source"][INDEXED] >= record.scored_us
            and not differences(record.document, hit["_source"])
        )
        if names:
            return Place(names)
        return Place(self._configured, claimed=False)

    def _stamped(self, records: list[Record]) -> dict[str, list[Json]]:
        """By id and under any prefix, the documents indexed since these were scored."""
        hits: dict[str, list[Json]] = defaultdict(list)
        if not records:
            return hits
        tests = [
            {"ids": {"values": [record.id for record in records]}},
            {"range": {INDEXED: {"gte": min(record.scored_us for record in records)}}},
        ]
        path = f"{indices.path_of(indices.EVERY_PREFIX, *self._configured)}/_search"
        body = {"query": {"bool": {"filter": tests}}, "size": _MOST_HITS}
        try:
            answer = self._connection.request("POST", f"{path}?ignore_unavailable=true", body)
        except ServerError as error:
            if not error.is_about_an_index:
                raise
            logger.info("late scores cannot be looked for under other prefixes: %s", error)
            return hits
        for hit in answer["hits"]["hits"]:
            hits[hit["_id"]].append(hit)
        return hits
