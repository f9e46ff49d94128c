"""The rules by which a record joins what a store has: under which id, and whether it wins."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import chain, count

from ..model.candidate import RANK, SHARED_ID, Document, Record
from .likeness import is_same, shared_id
from .protocol import Verdict


class Claim:
    """The search for the id under which a record belongs.

    Different candidates with one id are stored as ``ID``, ``ID~2``, ``ID~3`` and so on, in the
    order in which they come. Look `id` up, and pass the answer to `settles`, until that is true.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._search = _search(record)
        self.id = next(self._search)

    def settles(self, holder: Document | None) -> bool:
        """Whether the record belongs under `id`, which `holder` has now. If not, `id` moves on."""
        try:
            self.id = self._search.send(holder)
        except StopIteration:
            return True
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


def _search(record: Record) -> Generator[str, Document | None, None]:
    """Yield each id to look up, and be sent its holder. The last id is where `record` belongs."""

    def is_own(holder: Document | None) -> bool:
        return holder is not None and is_same(record.document, holder)

    holder = yield record.id
    if holder is None and SHARED_ID in record.document:
        # It is copied from another store, and may be here already under another id.
        for cand_id in _other_ids(record):
            holder = yield cand_id
            if is_own(holder):
                return
            if holder is None:
                break
        holder = yield record.id
    others = _other_ids(record)
    while holder is not None and not is_own(holder):
        holder = yield next(others)


def _other_ids(record: Record) -> Iterator[str]:
    shared = shared_id(record.document)
    ids = chain([shared], (f"{shared}~{number}" for number in count(2)))
    return (cand_id for cand_id in ids if cand_id != record.id)
