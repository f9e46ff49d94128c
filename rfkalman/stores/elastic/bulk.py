"""The bulk request, whose items succeed or fail one by one."""

from __future__ import annotations

from http import HTTPStatus
from typing import NamedTuple

from ...errors import StoreError
from ...model.candidate import Record
from ..encoding import json_of
from ..protocol import Undelivered
from .connection import FIRST_FAILURE_STATUS, Connection, Json, ServerError, describe
from .indices import Index


class Action(NamedTuple):
    """One write in a bulk request, and the record that it is for."""

    record: Record
    lines: bytes


class Refusal(NamedTuple):
    """The server's answer to an action that failed."""

    record: Record
    status: int
    reason: str

    @property
    def is_race(self) -> bool:
        """Whether the document moved or changed after it was read, so that another try may do."""
        return self.status in (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)

    def as_undelivered(self) -> Undelivered:
        """Only a malformed document is hopeless. Other trouble, such as a full disk, passes."""
        is_closed = self.reason.startswith("index_closed")  # which is a 400 too
        if self.status == HTTPStatus.BAD_REQUEST and not is_closed:
            return Undelivered(self.record, "rejected", self.reason)
        return Undelivered(self.record, "busy", self.reason)


def target_of(index: Index, document_id: str) -> Json:
    """How an action names a document."""
    target = {"_index": index.name, "_id": document_id}
    if index.doc_type:
        target["_type"] = index.doc_type
    return target


def action_of(record: Record, command: Json, body: Json | bytes) -> Action:
    """Encode one write, unless its `body` is bytes. NaN, which JSON lacks, raises `ValueError`."""
    encoded = body if isinstance(body, bytes) else json_of(body, allow_nan=False)
    return Action(record, b"%b\n%b\n" % (json_of(command), encoded))


def send(connection: Connection, actions: list[Action]) -> list[Refusal]:
    """Send the actions, in halves if they are too large, and return those that failed."""
    if not actions:
        return []
    path = "/_bulk?filter_path=items.*.status,items.*.error"
    try:
        answer = connection.request("POST", path, b"".join(lines for _, lines in actions))
    except ServerError as error:
        if error.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            raise
        if len(actions) == 1:
            reason = "it is too large for the server"
            return [Refusal(actions[0].record, HTTPStatus.BAD_REQUEST, reason)]
        middle = len(actions) // 2
        return send(connection, actions[:middle]) + send(connection, actions[middle:])
    results = [result for item in answer.get("items", ()) for result in item.values()]
    if len(results) != len(actions):
        raise StoreError(
            f"{connection.url} answered for {len(results)} of {len(actions)} documents"
        )
    return [
        Refusal(action.record, result["status"], describe(result.get("error")))
        for action, result in zip(actions, results, strict=True)
        if result["status"] >= FIRST_FAILURE_STATUS
    ]
