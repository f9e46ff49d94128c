"""Bulk writes that never create the host's documents, nor put an older score over a newer one."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from typing import NamedTuple

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import Document, Record
from ...model.fields import PREFIX
from ..protocol import Undelivered
from . import mapping
from .connection import FIRST_FAILURE_STATUS, Connection, Json, ServerError, describe

_BATCH = 1000  # records in one request
_ROUNDS = 3  # a document can change, or move, between our reading and our writing it
_MAX_ID_BYTES = 512  # the server's limit
# These mean that the document moved or changed after it was read, so another round may succeed.
_RACED = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)


class _Action(NamedTuple):
    """One write in a bulk request, and the record that it is for."""

    record: Record
    lines: bytes


class _Refusal(NamedTuple):
    """The server's answer to an action that failed."""

    record: Record
    status: int
    reason: str

    def as_undelivered(self) -> Undelivered:
        """Only a malformed document is hopeless. Other trouble, such as a full disk, passes."""
        if self.status == HTTPStatus.BAD_REQUEST:
            return Undelivered(self.record, "rejected", self.reason)
        return Undelivered(self.record, "busy", self.reason)


class BulkWriter:
    """Reads each document's version and precedence, then writes only if that version stands."""

    def __init__(self, connection: Connection, settings: ElasticConfig) -> None:
        self._connection = connection
        self._settings = settings
        self._standalone = settings.mode == "standalone"
        self._names = mapping.index_names(settings)
        self._indices: dict[str, mapping.Index] = {}
        self._spectra: mapping.Index | None = None

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        """See `Store.put`. Even with no records, this connects and maps our fields."""
        failures = []
        try:
            if not self._indices:
                self._indices = mapping.prepare(self._connection, self._settings)
            for start in range(0, len(records), _BATCH):
                failures += self._put_batch(records[start : start + _BATCH])
        except StoreError:
            # The server may come back as another, so what is known of it is forgotten.
            self._indices = {}
            self._spectra = None
            raise
        return failures

    def _put_batch(self, records: Sequence[Record]) -> list[Undelivered]:
        failures = []
        latest: dict[str, Record] = {}
        for record in sorted(records, key=lambda record: record.precedence):
            if 0 < len(record.id.encode(errors="replace")) <= _MAX_ID_BYTES:
                latest[record.id] = record
            else:  # one such id would fail the whole request
                reason = f"its id is empty or over {_MAX_ID_BYTES} bytes long"
                failures.append(Undelivered(record, "rejected", reason))
        failed = self._put_documents(list(latest.values()))
        stored = [record for record in latest.values() if record.id not in failed]
        return [*failures, *failed.values(), *self._put_spectra(stored)]

    def _put_documents(self, pending: list[Record]) -> dict[str, Undelivered]:
        """Write records of distinct ids, and return the failures by id."""
        failures: dict[str, Undelivered] = {}
        for _ in range(_ROUNDS):
            if not pending:
                break
            actions = []
            for record, answers in zip(pending, self._look_up(pending), strict=True):
                failures.pop(record.id, None)
                outcome = self._actions(record, answers)
                if isinstance(outcome, Undelivered):
                    failures[record.id] = outcome
                else:
                    actions += outcome
            raced = {}
            for refusal in self._bulk(actions):
                failures[refusal.record.id] = refusal.as_undelivered()
                if refusal.status in _RACED:
                    raced[refusal.record.id] = refusal.record
            pending = list(raced.values())
        return failures

    def _actions(self, record: Record, answers: dict[str, Json]) -> list[_Action] | Undelivered:
        """The writes that store `record`, given each index's answer about it, or why none can."""
        errors = [describe(answer["error"]) for answer in answers.values() if "error" in answer]
        for error in errors:
            if not error.startswith("index_not_found"):
                return Undelivered(record, "busy", error)
        found = {name: answer for name, answer in answers.items() if answer.get("found")}
        if not found and not self._standalone:
            reason = f"the host has no document for it in {' or '.join(self._names)}"
            return Undelivered(record, "no_document", reason)
        try:
            return [_Action(record, lines) for lines in self._lines(record, found)]
        except ValueError as error:
            return Undelivered(record, "rejected", f"it cannot be stored: {error}")

    def _lines(self, record: Record, found: dict[str, Json]) -> Iterator[bytes]:
        document = mapping.with_keys(record)
        if not found:
            target = _target(self._indices[self._settings.index], record.id)
            yield _encoded({"create": target}, document)
        if not self._standalone:
            document = _ours(document)
        for name, answer in found.items():  # while it is being moved, a document is in two indices
            old = _ours(answer.get("_source", {}))
            if (old.get(mapping.PRECEDENCE) or 0) >= record.precedence:
                continue
            target = _target(self._indices[name], record.id) | _if_unchanged(answer)
            # Those of our old fields that the new score lacks become null.
            changes = dict.fromkeys(old) | document
            yield _encoded({"update": target}, {"doc": changes, "detect_noop": False})

    def _look_up(self, records: list[Record]) -> list[dict[str, Json]]:
        """For each record, what each index has under its id."""
        ids = {"ids": [record.id for record in records]}
        answers: dict[str, list[Json]] = {}
        for name in self._names:
            if name not in self._indices and mapping.inspect(self._connection, name) is None:
                continue
            # Whole documents: the server takes far longer to filter them than to send them.
            path = f"{mapping.path_of(name)}/_mget"
            answers[name] = self._connection.request("POST", path, ids)["docs"]
        if not self._is_mapped(answers):
            self._indices = mapping.prepare(self._connection, self._settings)
        return [{name: docs[row] for name, docs in answers.items()} for row in range(len(records))]

    def _is_mapped(self, answers: dict[str, list[Json]]) -> bool:
        """False if an index has appeared, or has been made again without our mapping."""
        if any(name not in self._indices for name in answers):
            return False
        # A scored document proves that its index is mapped, which spares a request.
        if all(_any_scored(docs) for docs in answers.values()):
            return True
        for name, docs in answers.items():
            if self._standalone or any(doc.get("found") for doc in docs):
                index = mapping.inspect(self._connection, name)
                if index is None or index.unmapped():
                    return False
        return True

    def _put_spectra(self, records: list[Record]) -> list[Undelivered]:
        records = [record for record in records if record.packed]
        if not records:
            return []
        try:
            if self._spectra is None:
                self._spectra = mapping.prepare_spectra(self._connection, self._settings)
        except ServerError as error:
            reason = (
                f"its score is stored, but not its spectrum (or set save_spectra: false): {error}"
            )
            return [Undelivered(record, "busy", reason) for record in records]
        refusals = self._bulk([_spectrum_action(self._spectra, record) for record in records])
        # A conflict means that a spectrum of at least this precedence is there already.
        return [item.as_undelivered() for item in refusals if item.status != HTTPStatus.CONFLICT]

    def _bulk(self, actions: list[_Action]) -> list[_Refusal]:
        """Send the actions, in halves if they are too large, and return those that failed."""
        if not actions:
            return []
        path = "/_bulk?filter_path=items.*.status,items.*.error"
        try:
            answer = self._connection.request("POST", path, b"".join(lines for _, lines in actions))
        except ServerError as error:
            if error.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                raise
            if len(actions) == 1:
                reason = "it is too large for the server"
                return [_Refusal(actions[0].record, HTTPStatus.BAD_REQUEST, reason)]
            middle = len(actions) // 2
            return self._bulk(actions[:middle]) + self._bulk(actions[middle:])
        results = [result for item in answer.get("items", ()) for result in item.values()]
        if len(results) != len(actions):
            raise StoreError(
                f"{self._connection.url} answered for {len(results)} of {len(actions)} documents"
            )
        return [
            _Refusal(action.record, result["status"], describe(result.get("error")))
            for action, result in zip(actions, results, strict=True)
            if result["status"] >= FIRST_FAILURE_STATUS
        ]


def _ours(document: Document) -> Document:
    return {name: value for name, value in document.items() if name.startswith(PREFIX)}


def _any_scored(answers: list[Json]) -> bool:
    return any(mapping.PRECEDENCE in answer.get("_source", ()) for answer in answers)


def _target(index: mapping.Index, cand_id: str) -> Json:
    target = {"_index": index.name, "_id": cand_id}
    if index.doc_type:
        target["_type"] = index.doc_type
    return target


def _if_unchanged(answer: Json) -> Json:
    """What makes an update fail if the document has changed since it gave `answer`."""
    if "_seq_no" in answer:
        return {"if_seq_no": answer["_seq_no"], "if_primary_term": answer["_primary_term"]}
    return {"version": answer["_version"]}  # before Elasticsearch 6.7


def _spectrum_action(index: mapping.Index, record: Record) -> _Action:
    # With its precedence as the version, the server itself refuses an older spectrum.
    version = {"version": record.precedence, "version_type": "external"}
    body = {"packed": base64.b64encode(record.packed or b"").decode()}
    return _Action(record, _encoded({"index": _target(index, record.id) | version}, body))


def _encoded(action: Json, body: Json) -> bytes:
    return f"{json.dumps(action)}\n{json.dumps(body, allow_nan=False)}\n".encode()
