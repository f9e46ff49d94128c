"""Bulk writes that never create the host's documents and never put an older score over a newer one."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator, Sequence
from typing import Any

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import Document, Record
from ..protocol import Undelivered
from . import mapping
from .connection import Connection, ServerError, describe

_BATCH = 1000
_ROUNDS = 3  # a document can change, or move, between our reading and our writing it
_MAX_ID_BYTES = 512

_Action = tuple[Record, bytes]


class BulkWriter:
    """Reads each document's version and precedence, then writes only if that version still stands."""

    def __init__(self, connection: Connection, settings: ElasticConfig) -> None:
        self._connection, self._settings = connection, settings
        self._standalone = settings.mode == "standalone"
        self._names = mapping.index_names(settings)
        self._indices: dict[str, mapping.Index] = {}
        self._spectra: mapping.Index | None = None

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        try:
            self._indices = self._indices or mapping.prepare(self._connection, self._settings)
            batches = (records[start : start + _BATCH] for start in range(0, len(records), _BATCH))
            return [failure for batch in batches for failure in self._put_batch(batch)]
        except StoreError:
            self._indices, self._spectra = {}, None  # the server may come back as another
            raise

    def _put_batch(self, records: Sequence[Record]) -> list[Undelivered]:
        failures: dict[int, Undelivered] = {}
        latest: dict[str, Record] = {}
        for record in sorted(records, key=lambda record: record.precedence):
            if 0 < len(record.id.encode(errors="replace")) <= _MAX_ID_BYTES:
                latest[record.id] = record
            else:  # one such id would fail the whole request
                failures[id(record)] = Undelivered(
                    record, "rejected", "its id is empty or over 512 bytes long"
                )
        pending = list(latest.values())
        for _ in range(_ROUNDS):
            for record in pending:
                failures.pop(id(record), None)
            raced = {}
            for record, status, error in self._bulk(list(self._actions(pending, failures))):
                failures[id(record)] = _failure(record, status, error)
                if status in (404, 409):
                    raced[id(record)] = record
            if not (pending := list(raced.values())):
                break
        stored = [
            record for record in latest.values() if record.packed and id(record) not in failures
        ]
        return [*failures.values(), *self._put_spectra(stored)]

    def _actions(
        self, records: list[Record], failures: dict[int, Undelivered]
    ) -> Iterator[_Action]:
        for record, answers in zip(records, self._look_up(records), strict=True):
            found = {name: answer for name, answer in answers.items() if answer.get("found")}
            errors = [describe(answer["error"]) for answer in answers.values() if "error" in answer]
            document = mapping.with_keys(record)
            if trouble := [error for error in errors if not error.startswith("index_not_found")]:
                failures[id(record)] = Undelivered(record, "busy", trouble[0])
            elif not found and not self._standalone:
                reason = f"the host has no document for it in {' or '.join(self._names)}"
                failures[id(record)] = Undelivered(record, "no_document", reason)
            else:
                try:
                    yield from [(record, lines) for lines in self._lines(record, document, found)]
                except ValueError as error:
                    failures[id(record)] = Undelivered(
                        record, "rejected", f"it cannot be stored: {error}"
                    )

    def _lines(self, record: Record, document: Document, found: dict[str, Any]) -> Iterator[bytes]:
        if not found:
            yield _encoded(
                {"create": _target(self._indices[self._settings.index], record.id)}, document
            )
        if not self._standalone:
            document = _ours(document)
        for name, answer in found.items():  # while it is being moved, a document is in two indices
            old = _ours(answer.get("_source", {}))
            if (old.get(mapping.PRECEDENCE) or 0) >= record.precedence:
                continue
            unchanged = {"version": answer["_version"]}  # before Elasticsearch 6.7
            if "_seq_no" in answer:
                unchanged = {
                    "if_seq_no": answer["_seq_no"],
                    "if_primary_term": answer["_primary_term"],
                }
            action = {"update": _target(self._indices[name], record.id) | unchanged}
            yield _encoded(action, {"doc": dict.fromkeys(old) | document, "detect_noop": False})

    def _look_up(self, records: list[Record]) -> list[dict[str, Any]]:
        """What each index has for each record."""
        if not records:
            return []
        answers, ids = {}, {"ids": [record.id for record in records]}
        for name in self._names:
            if name not in self._indices and mapping.inspect(self._connection, name) is None:
                continue
            # Whole documents: the server takes far longer to filter them than to send them.
            answers[name] = self._connection.request("POST", f"{mapping.path_of(name)}/_mget", ids)[
                "docs"
            ]
        # An index may have appeared, or have been made again without our mapping. A score is proof of it.
        if any(
            name not in self._indices or not _any_scored(docs) for name, docs in answers.items()
        ):
            self._indices = self._remapped(answers)
        return [{name: docs[row] for name, docs in answers.items()} for row in range(len(records))]

    def _remapped(self, answers: dict[str, Any]) -> dict[str, mapping.Index]:
        wanted = [
            name
            for name, docs in answers.items()
            if self._standalone or any(doc.get("found") for doc in docs)
        ]
        current = [mapping.inspect(self._connection, name) for name in wanted]
        if set(answers) <= set(self._indices) and all(
            index and not index.unmapped() for index in current
        ):
            return self._indices
        return mapping.prepare(self._connection, self._settings)

    def _put_spectra(self, records: list[Record]) -> list[Undelivered]:
        if not records:
            return []
        try:
            self._spectra = self._spectra or mapping.prepare_spectra(
                self._connection, self._settings
            )
        except ServerError as error:
            reason = (
                f"its score is stored, but not its spectrum (or set save_spectra: false): {error}"
            )
            return [Undelivered(record, "busy", reason) for record in records]
        actions = []
        for record in records:
            target = _target(self._spectra, record.id) | {
                "version": record.precedence,
                "version_type": "external",
            }
            actions.append(
                (
                    record,
                    _encoded(
                        {"index": target},
                        {"packed": base64.b64encode(record.packed or b"").decode()},
                    ),
                )
            )
        return [_failure(*result) for result in self._bulk(actions) if result[1] != 409]

    def _bulk(self, actions: list[_Action]) -> list[tuple[Record, int, str]]:
        """Send the actions, and return each that failed with its status and reason."""
        if not actions:
            return []
        path = "/_bulk?filter_path=items.*.status,items.*.error"
        try:
            answer = self._connection.request("POST", path, b"".join(lines for _, lines in actions))
        except ServerError as error:
            if error.status != 413:
                raise
            if len(actions) == 1:
                return [(actions[0][0], 400, "it is too large for the server")]
            return self._bulk(actions[: len(actions) // 2]) + self._bulk(
                actions[len(actions) // 2 :]
            )
        results = [result for item in answer.get("items", ()) for result in item.values()]
        if len(results) != len(actions):
            raise StoreError(
                f"{self._connection.url} answered for {len(results)} of {len(actions)} documents"
            )
        return [
            (record, result["status"], describe(result.get("error")))
            for (record, _), result in zip(actions, results, strict=True)
            if result["status"] >= 300
        ]


def _ours(document: Document) -> Document:
    return {name: value for name, value in document.items() if name.startswith("kalman_")}


def _any_scored(answers: list[dict[str, Any]]) -> bool:
    return any(mapping.PRECEDENCE in answer.get("_source", ()) for answer in answers)


def _target(index: mapping.Index, cand_id: str) -> dict[str, Any]:
    return {"_index": index.name, "_id": cand_id} | (
        {"_type": index.doc_type} if index.doc_type else {}
    )


def _encoded(action: dict[str, Any], body: dict[str, Any]) -> bytes:
    return f"{json.dumps(action)}\n{json.dumps(body, allow_nan=False)}\n".encode()


def _failure(record: Record, status: int, reason: str) -> Undelivered:
    """Only a document that the server finds malformed is hopeless; a full disk (403 or 429) passes."""
    return Undelivered(record, "rejected" if status == 400 else "busy", reason)
