"""The rules by which a record joins what a store has: under which id, and whether it wins."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from ..model.candidate import RANK, SHARED_ID, Document, Record
from .likeness import is_same, shared_id
from .protocol import Verdict


class Claim:
    """The search for the id under which a record belongs.

    Different candidates with one id are stored as ``ID``, ``ID~2``, ``ID~3`` and so on, in the
    order in which they come. Look `id` up, and pass the answer to `settles`, until that is true.
    """

    def __init__(self, record: Record) -> None:
        self.id = record.id
        self._record = record
        self._others = (name for name in _ids(shared_id(record.document)) if name != record.id)
        # One that is copied from another store may be here already, under an earlier id.
        self._may_be_elsewhere = SHARED_ID in record.document
        self._own_is_free = False

    def settles(self, holder: Document | None) -> bool:
        """Whether the record belongs under `id`, which `holder` has now. If not, `id` moves on."""
        if holder is not None:
            if is_same(self._record.document, holder):
                return True
            self.id = next(self._others)
        elif not self._may_be_elsewhere:
            return True
        elif self.id == self._record.id:
            self._own_is_free = True
            self.id = next(self._others)
        else:
            self._may_be_elsewhere = False
            if not self._own_is_free:
                return True
            self.id = self._record.id
        return False

    @property
    def record(self) -> Record:
        """The record as it is stored under `id`."""
        return under_id(self._record, self.id)


def under_id(record: Record, cand_id: str) -> Record:
    """`record` with another id. It remembers the search's own, where that is not the new one."""
    if cand_id == record.id:
        return record
    document = record.document | {"candId": cand_id, SHARED_ID: shared_id(record.document)}
    if document[SHARED_ID] == cand_id:
        del document[SHARED_ID]
    return replace(record, document=document)


def verdict(record: Record, held: Document, precedence: int | None) -> Verdict:
    """What becomes of `record`, where its candidate's document is `held`.

    Parameters
    ----------
    record, held
        The new score, and the stored one.
    precedence
        The stored one's `Record.precedence`, or None if the candidate has no score yet.
    """
    if precedence is None:
        return "added"
    ours = _quality(record.document, record.precedence)
    theirs = _quality(held, precedence)
    if ours != theirs:
        return "replaced" if ours > theirs else "outranked"
    if record.precedence == precedence:
        return "present"
    if record.precedence > precedence:
        return "replaced"
    if precedence % RANK <= time.time_ns() // 1000:
        return "outranked"
    return "replaced" if record.forced else "future"


def is_binned(document: Document) -> bool:
    """Whether the score is from a saved spectrum whose channels had been averaged."""
    return "binned_spectrum" in (document.get("kalman_flags") or ())


def _quality(document: Document, precedence: int) -> tuple[int, bool]:
    """What counts before the time of scoring: what a score rests on, and whether on all of it."""
    return precedence // RANK, not is_binned(document)


def _ids(shared: str) -> Iterator[str]:
    yield shared
    for number in count(2):
        yield f"{shared}~{number}"
