"""Our own copy of what we write on realfast's documents, in an index that it does not touch.

realfast moves a document by reading it, copying what it read, and deleting the original. Whatever
is written meanwhile is dropped. So each label is first noted here, for good, and so is each bulk
write of scores, until it has been seen to last.
"""

from __future__ import annotations

import base64
import json
import time
import uuid
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ...config import ElasticConfig
from ...model.candidate import Document, Record, number_in
from ...model.labels import LABEL_FIELDS, LABELLED_BY, entry_of, label_fields, labels_of
from ..encoding import json_of, json_of_bytes
from ..rules import IDENTIFYING, differences
from . import bulk, queries
from .connection import Connection, Json, ServerError
from .indices import Index, created, look_up, path_of
from .mapping import REVISION
from .placement import Copy

_LONGEST_MOVE_S = 120.0  # realfast's client gives up on a request long before this
_NOTED = "noted_us"  # an entry has this until it has been seen to last
_FIELDS = {_NOTED: "long", "scores": "binary", "revision": "long", LABELLED_BY: "keyword"}
_FIELDS |= dict.fromkeys(IDENTIFYING, "double")
_MOST_RECENT = 2000  # labels that a query looks at
_SCORE_PAGE = 10  # entries in one answer, as each may hold a thousand scores

NO_CANDIDATE = Record({"candId": ""})  # what the action for an entry of scores is sent for


class NotedLabels(NamedTuple):
    """A candidate's labels. Its document has them if its `REVISION` is at least theirs.

    They name only the users who have labelled through the journal, so that any other's label, such
    as one that an older release wrote, is left alone. One that was taken away is empty.
    """

    cand_id: str
    entry: Document
    answer: Json

    def are_missing_from(self, document: Document) -> bool:
        """Whether `document` is this candidate's, and has older labels."""
        is_older = (document.get(REVISION) or 0) < self.entry["revision"]
        return is_older and not differences(self.entry, document)

    def changes_for(self, document: Document) -> Document:
        """The changes that put them on `document`. There are none unless it lacks them."""
        if not self.are_missing_from(document):
            return {}
        return relabelling(document, labels_of(self.entry)) | {REVISION: self.entry["revision"]}


class NotedScore(NamedTuple):
    """Our `fields` for a candidate, and the precedence of the score that they `replaced`."""

    candidate: Document
    fields: Document
    replaced: int | None


class Journal:
    """The journal of the index that the `settings` name. One that does not exist is empty."""

    def __init__(self, connection: Connection, settings: ElasticConfig) -> None:
        self._connection = connection
        self.name = f"{settings.index}-journal"

    def created(self) -> Index:
        """Its index, which is made if need be."""
        return created(self._connection, self.name, _FIELDS)[-1]

    def labels(self, cand_ids: Sequence[str]) -> dict[str, NotedLabels]:
        """Those that are noted for these candidates."""
        answers = []
        with _unless_it_is_missing():
            answers = look_up(self._connection, self.name, cand_ids) if cand_ids else []
        return {answer["_id"]: _noted(answer) for answer in answers if answer.get("found")}

    def recent_labels(self) -> list[NotedLabels]:
        """The latest of those that have yet to be seen to last."""
        order = {_NOTED: {"order": "desc", "unmapped_type": "long"}}
        body = {"query": _having("revision", _NOTED), "size": _MOST_RECENT, "sort": order}
        return list(map(_noted, self._search(body).get("hits", {}).get("hits", ())))

    def labelled_ids(self, only_recent: bool) -> Iterator[str]:
        """Every candidate that has labels here, or those yet to be seen to last."""
        query = _having("revision", _NOTED) if only_recent else _having("revision")
        return (hit["_id"] for hit in self._scrolled({"query": query, "_source": False}))

    def scores(self) -> Iterator[tuple[Json, list[NotedScore]]]:
        """Each entry of scores, oldest first, and what it holds."""
        order = {_NOTED: {"order": "asc", "unmapped_type": "long"}}
        query = {"bool": {"must_not": _having("revision")}}  # a binary field cannot be searched
        for hit in self._scrolled({"query": query, "size": _SCORE_PAGE, "sort": order}):
            content = zlib.decompress(base64.b64decode(hit["_source"]["scores"]))
            yield hit, [NotedScore(*each) for each in json.loads(content)]

    def forget(self, hits: Sequence[Json]) -> None:
        """Remove those entries of scores, and unmark those of labels, that no move can undo now."""
        settled_us = (time.time() - _LONGEST_MOVE_S) * 1e6
        marked = [hit for hit in hits if hit["_source"].get(_NOTED)]
        old = [hit for hit in marked if hit["_source"][_NOTED] < settled_us]
        if not old:
            return
        index = self.created()
        actions = []
        for hit in old:
            if "scores" in hit["_source"]:
                command = json_of({"delete": bulk.target_of(index, hit["_id"])})
                actions.append(bulk.Action(NO_CANDIDATE, command + b"\n"))
            else:
                entry = Copy(index, hit, {"candId": hit["_id"]})
                actions.append(bulk.action_of(NO_CANDIDATE, *entry.update({_NOTED: None})))
        bulk.send(self._connection, actions)  # what is refused is looked at again

    def refresh(self) -> None:
        """Let searches see all that has been noted."""
        path = f"{path_of(self.name)}/_refresh?ignore_unavailable=true"
        with _unless_it_is_missing():
            self._connection.request("POST", path)

    def _scrolled(self, body: Json) -> Iterator[Json]:
        answer = self._search(queries.SCROLL_BODY | body, queries.SCROLL_PARAMETER)
        return queries.hits_from(self._connection, answer) if "_scroll_id" in answer else iter(())

    def _search(self, body: Json, parameters: str = "") -> Json:
        path = f"{path_of(self.name)}/_search?ignore_unavailable=true{parameters}"
        with _unless_it_is_missing():
            return self._connection.request("POST", path, body)
        return {}


def relabelling(document: Document, given: Mapping[str, str | None]) -> Document:
    """The changes that give `document` these users' labels, and keep those of others."""
    return dict.fromkeys(LABEL_FIELDS) | label_fields({**labels_of(document), **given})


def noting_label(
    index: Index, document: Document, noted: NotedLabels | None, given: dict[str, str | None]
) -> bulk.Action:
    """The write that adds a user's label to the journal, unless another comes first."""
    earlier: list[str] = []
    held = labels_of(document)
    if noted is not None and not differences(noted.entry, document):
        earlier = list(labels_of(noted.entry))
        held = labels_of(document | noted.changes_for(document))
    labels = {user: held.get(user) for user in earlier} | given
    revision = max(document.get(REVISION) or 0, noted.entry["revision"] if noted else 0) + 1
    entry = {name: number_in(document, name) for name in IDENTIFYING}
    entry |= {"revision": revision, _NOTED: time.time_ns() // 1000}
    entries = sorted(entry_of(user, label or "") for user, label in labels.items())
    fields: Document = entry | {LABELLED_BY: entries}
    if noted is None:
        command = {"create": bulk.target_of(index, document["candId"])}
        return bulk.action_of(Record(document), command, fields)
    return bulk.action_of(Record(document), *Copy(index, noted.answer, document).update(fields))


def noting_scores(index: Index, scores: list[NotedScore]) -> bulk.Action:
    """The write that adds some scores to the journal, as one entry."""
    content = zlib.compress(json_of([tuple(score) for score in scores]), zlib.Z_BEST_SPEED)
    body = b'{"%b":%d,"scores":%b}' % (
        _NOTED.encode(),
        time.time_ns() // 1000,
        json_of_bytes(content),
    )
    command = {"index": bulk.target_of(index, f"scores {uuid.uuid4().hex}")}
    return bulk.action_of(NO_CANDIDATE, command, body)


@contextmanager
def _unless_it_is_missing() -> Iterator[None]:
    """Pass over a request to a journal that does not exist, or is closed to us."""
    try:
        yield
    except ServerError as error:
        if not error.is_about_an_index:
            raise


def _noted(answer: Json) -> NotedLabels:
    return NotedLabels(answer["_id"], answer["_source"], answer)


def _having(*fields: str) -> Json:
    return {"bool": {"filter": [{"exists": {"field": field}} for field in fields]}}
