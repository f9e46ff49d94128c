"""Writes that never create the host's documents, nor put a score on the wrong one or an old one."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from http import HTTPStatus

from ...config import Config
from ...errors import StoreError
from ...model.candidate import Document, Record
from ...model.fields import PREFIX
from ...model.statuses import INCONCLUSIVE
from ..likeness import differences
from ..protocol import Undelivered
from . import bulk, indices, mapping
from .connection import Connection, Json
from .placing import Copy, Place, Placer
from .spectra import spectrum_id, write_spectra

_BATCH = 1000  # records in one request
_ROUNDS = 3  # a document can change, or move, between our reading and our writing it
_MAX_ID_BYTES = 512  # the server's limit
# These mean that the document moved or changed after it was read, so another round may succeed.
_RACED = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)


class BulkWriter:
    """Reads each document's version and precedence, then writes only if that version stands."""

    def __init__(self, connection: Connection, config: Config) -> None:
        self._connection = connection
        self._settings = config.elastic
        self._settle_s = config.outbox.settle_s
        self._standalone = config.elastic.mode == "standalone"
        self._prepared = False
        self._written: set[str] = set()

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        """See `Store.put`. Even with no records, this connects and maps our fields."""
        failures = []
        try:
            if not self._prepared:
                self._prepare()
            for start in range(0, len(records), _BATCH):
                failures += self._put_batch(records[start : start + _BATCH])
        except StoreError:
            self._prepared = False  # the server may come back as another
            raise
        return failures

    def take_written(self) -> list[str]:
        """The indices that have been written since this was last called."""
        return [self._written.pop() for _ in range(len(self._written))]

    def _prepare(self) -> None:
        Placer(self._connection, self._settings).has_index()
        for name in indices.index_names(self._settings)[1:]:
            indices.map_in_advance(self._connection, name)
        self._prepared = True

    def _put_batch(self, records: Sequence[Record]) -> list[Undelivered]:
        failures = []
        pending = []
        for record in records:
            if 0 < len(record.id.encode(errors="replace")) <= _MAX_ID_BYTES:
                pending.append(record)
            else:  # one such id would fail the whole request
                reason = f"its id is empty or over {_MAX_ID_BYTES} bytes long"
                failures.append(Undelivered(record, "rejected", reason))
        # The best record for an id goes first, and the others then find that they have lost.
        pending.sort(key=lambda record: record.precedence, reverse=True)
        while pending:
            first: dict[str, Record] = {}
            later = []
            for record in pending:
                if record.id in first:
                    later.append(record)
                else:
                    first[record.id] = record
            failures += self._put_distinct(list(first.values()))
            pending = later
        return failures

    def _put_distinct(self, pending: list[Record]) -> list[Undelivered]:
        """Write records of distinct ids, and then their spectra."""
        failures: dict[str, Undelivered] = {}
        spectra: dict[str, list[tuple[str, Record]]] = {}
        for _ in range(_ROUNDS):
            if not pending:
                break
            placer = Placer(self._connection, self._settings)
            actions = []
            for record, place in zip(pending, self._places(placer, pending), strict=True):
                failures.pop(record.id, None)
                copies = self._own_copies(record, place)
                if not copies and (obstacle := self._obstacle(record, place)):
                    failures[record.id] = obstacle
                    continue
                if record.packed:
                    names = {self._spectrum_id(record, copy) for copy in copies} or {record.id}
                    spectra[record.id] = [(name, record) for name in names]
                for outcome in self._actions(record, copies, placer):
                    if isinstance(outcome, Undelivered):
                        failures[record.id] = outcome
                    else:
                        actions.append(outcome)
            raced = {}
            for refusal in bulk.send(self._connection, actions):
                failures[refusal.record.id] = refusal.as_undelivered()
                if refusal.status in _RACED:
                    raced[refusal.record.id] = refusal.record
            pending = list(raced.values())
        saved = [item for cand_id in spectra.keys() - failures.keys() for item in spectra[cand_id]]
        return [*failures.values(), *write_spectra(self._connection, self._settings, saved)]

    def _places(self, placer: Placer, records: list[Record]) -> list[Place]:
        by_settings = not any(record.indexing or record.provisional for record in records)
        if by_settings and not placer.has_index():
            raise StoreError(indices.no_index(self._connection, self._settings))
        return placer.places(records)

    def _own_copies(self, record: Record, place: Place) -> list[Copy]:
        """Those of the documents with its id that `record` may go on."""
        if self._standalone:
            return place.copies
        alike = [copy for copy in place.copies if not differences(record.document, copy.document)]
        return [copy for copy in alike if place.claimed or self._may_adopt(copy, record)]

    def _obstacle(self, record: Record, place: Place) -> Undelivered | None:
        """Why a record with no document of its own is not written; None if it may create one."""
        if place.trouble:
            return Undelivered(record, "busy", place.trouble)
        if self._standalone:
            return None
        for copy in place.copies:
            if ways := differences(record.document, copy.document):
                reason = f"the document {record.id} in {copy.home.name} has {'; '.join(ways)}"
                return Undelivered(record, "other_candidate", reason)
        reason = f"the host has no document for it in {' or '.join(place.names)}"
        return Undelivered(record, "no_document", reason)

    def _may_adopt(self, copy: Copy, record: Record) -> bool:
        """Whether a provisional record may go on a document that no call has claimed for it.

        It may be from a search under another prefix, so it waits, and then only fills a gap.
        """
        if copy.document.get(mapping.PRECEDENCE) == record.precedence:
            return True  # it is there already
        has_settled = time.time() - record.scored_us / 1e6 >= self._settle_s
        return has_settled and copy.document.get("kalman_status") in (None, *INCONCLUSIVE)

    def _spectrum_id(self, record: Record, copy: Copy) -> str:
        return record.id if self._standalone else spectrum_id(copy.home, record.id, copy.document)

    def _actions(
        self, record: Record, copies: list[Copy], placer: Placer
    ) -> Iterator[bulk.Action | Undelivered]:
        """Each write that `record` needs, or why it cannot be made."""
        for index, command, body in self._writes(record, copies, placer):
            if trouble := placer.unwritable.get(index.name):
                yield Undelivered(record, "busy", trouble)
                continue
            self._written.add(index.name)
            try:
                yield bulk.action_of(record, command, body)
            except ValueError as error:
                yield Undelivered(record, "rejected", f"it cannot be stored: {error}")

    def _writes(
        self, record: Record, copies: list[Copy], placer: Placer
    ) -> Iterator[tuple[indices.Index, Json, Json]]:
        document = mapping.with_keys(record)
        if not copies:  # which only standalone mode allows
            index = placer.indices_of(self._settings.index)[-1]
            yield index, {"create": bulk.target_of(index, record.id)}, document
        for copy in copies:
            new = document
            if not self._standalone:
                new = _ours(document) | {mapping.SPECTRUM: self._spectrum_id(record, copy)}
            if changes := _changes(record, new, _ours(copy.document)):
                target = bulk.target_of(copy.home, record.id) | _if_unchanged(copy.answer)
                yield copy.home, {"update": target}, {"doc": changes, "detect_noop": False}


def _changes(record: Record, new: Document, old: Document) -> Document:
    """The partial update that takes our `old` fields to the `new`, as far as `record` may."""
    changes: Document = {}
    if record.precedence > (old.get(mapping.PRECEDENCE) or 0):
        # Those of our old fields that the new score lacks become null.
        changes = {name: None for name in old if name != mapping.INDEXED} | new
    # Even a record that has lost marks the document, for the search's own score to find it.
    if record.indexing and record.indexing.time_us > (old.get(mapping.INDEXED) or 0):
        changes[mapping.INDEXED] = record.indexing.time_us
    return changes


def _ours(document: Document) -> Document:
    return {name: value for name, value in document.items() if name.startswith(PREFIX)}


def _if_unchanged(answer: Json) -> Json:
    """What makes an update fail if the document has changed since it gave `answer`."""
    if "_seq_no" in answer:
        return {"if_seq_no": answer["_seq_no"], "if_primary_term": answer["_primary_term"]}
    return {"version": answer["_version"]}  # before Elasticsearch 6.7
