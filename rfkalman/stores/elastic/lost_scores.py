"""Putting back the scores that realfast dropped, as it moved a document that was being written."""

from __future__ import annotations

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import RANK, Document, Record
from ...model.statuses import NOT_RECOVERED
from ..rules import differences
from . import bulk
from .amendment import until_settled
from .connection import Connection, describe
from .indices import Index, look_up, map_missing_fields, reachable
from .journal import Journal, NotedScore
from .mapping import PRECEDENCE
from .placement import Copy
from .plan import replacement


def restore_scores(connection: Connection, settings: ElasticConfig) -> int:
    """Look for the journal's scores where documents are moved to, and count those put back."""
    journal = Journal(connection, settings)
    destinations, troubles = reachable(connection, settings.moved_to)
    restored = 0
    for entry, scores in journal.scores():
        for index in destinations:
            restored += _restore(connection, index, scores)
        if not troubles:
            journal.forget([entry])
    return restored


def _restore(connection: Connection, index: Index, scores: list[NotedScore]) -> int:
    by_id = {score.candidate["candId"]: score for score in scores}
    restored = set()

    def actions_for(cand_ids: list[str]) -> list[bulk.Action]:
        actions = []
        for answer in look_up(connection, index.name, cand_ids):
            if "error" in answer:
                raise StoreError(f"{index.name} cannot be read: {describe(answer['error'])}")
            score = by_id[answer["_id"]]
            if answer["found"] and _was_dropped(score, answer["_source"]):
                copy = Copy(index, answer, answer["_source"] | {"candId": answer["_id"]})
                changes = replacement(copy.document, score.fields)
                actions.append(bulk.action_of(Record(copy.document), *copy.update(changes)))
                restored.add(answer["_id"])
        if actions:
            map_missing_fields(connection, index)
        return actions

    until_settled(connection, list(by_id), actions_for)
    return len(restored)


def _was_dropped(score: NotedScore, document: Document) -> bool:
    """Whether `document` still has what the score replaced, or has something that it outranks."""
    if differences(score.candidate, document):
        return False
    held = document.get(PRECEDENCE)
    if held in (None, score.replaced):
        return True
    is_outranked = held // RANK < score.fields[PRECEDENCE] // RANK
    return is_outranked and document.get("kalman_status") != NOT_RECOVERED
