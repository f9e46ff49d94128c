"""What to write for one record: never a document of the host's, nor a score on the wrong one."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from functools import lru_cache

from ...config import Config
from ...model.candidate import Document, Record, plain
from ...model.fields import PREFIX
from ...model.known import lasting
from ...model.labels import without_labels
from ...model.statuses import INCONCLUSIVE
from ..protocol import Outcome, Undelivered, Verdict, Written
from ..rules import IDENTIFYING, differences, is_same, verdict
from . import bulk, mapping
from .connection import Json
from .indices import Index
from .journal import NotedScore
from .placement import Copy, Place, Placer
from .spectra import next_spectrum_id, saved_spectrum_id

# Where a document has copies that fare differently, the outcome is the first of these that applies.
_MOST_TELLING: tuple[Verdict, ...] = ("replaced", "added", "present", "future", "outranked")


@dataclass
class WritePlan:
    """The writes for one record.

    Attributes
    ----------
    outcome
        What becomes of it, if the server takes the `actions`.
    actions, indices
        The writes of its documents, and the names of the indices that they go to.
    spectrum_ids
        Under which ids its spectrum is then to be saved.
    at_risk
        Its score for the journal, if that goes on a document which realfast may move.
    """

    outcome: Outcome
    actions: list[bulk.Action] = field(default_factory=list)
    indices: set[str] = field(default_factory=set)
    spectrum_ids: set[str] = field(default_factory=set)
    at_risk: NotedScore | None = None


class Planner:
    """Makes plans from what one `placer` has found."""

    def __init__(self, placer: Placer, config: Config) -> None:
        self._placer = placer
        self._index = config.elastic.index
        self._moved_to = config.elastic.moved_to
        self._settle_s = config.outbox.settle_s
        self._standalone = config.elastic.mode == "standalone"

    def plan(self, record: Record, place: Place) -> WritePlan:
        """The writes that bring the documents at `place` up to date with `record`."""
        if copies := self._own_copies(record, place):
            return self._updating(record, copies)
        if place.trouble:
            return WritePlan(Undelivered(record, "busy", place.trouble))
        if self._standalone:
            return self._creating(record)
        return WritePlan(_without_document(record, place))

    def _own_copies(self, record: Record, place: Place) -> list[Copy]:
        """Those of the documents with its id that `record` may go on."""
        if self._standalone:
            return [copy for copy in place.copies if is_same(record.document, copy.document)]
        alike = [copy for copy in place.copies if not differences(record.document, copy.document)]
        return [copy for copy in alike if place.claimed or self._may_adopt(copy, record)]

    def _may_adopt(self, copy: Copy, record: Record) -> bool:
        """Whether a provisional record may go on a document that no call has claimed for it.

        It may be from a search under another prefix, so it waits, and then only fills a gap.
        """
        if copy.document.get(mapping.PRECEDENCE) == record.precedence:
            return True  # it is there already
        has_settled = abs(time.time() - record.scored_us / 1e6) >= self._settle_s  # by any clock
        return has_settled and copy.document.get("kalman_status") in (None, *INCONCLUSIVE)

    def _creating(self, record: Record) -> WritePlan:
        index = self._placer.indices_of(self._index)[-1]
        document = _stored_form(record, index, {})
        plan = WritePlan(Written(record, "added"))
        self._add(plan, index, {"create": bulk.target_of(index, record.id)}, document)
        _save_spectrum(plan, document)
        return plan

    def _updating(self, record: Record, copies: list[Copy]) -> WritePlan:
        verdicts = [
            verdict(record, copy.document, copy.document.get(mapping.PRECEDENCE)) for copy in copies
        ]
        plan = WritePlan(Written(record, min(verdicts, key=_MOST_TELLING.index)))
        for copy, kind in zip(copies, verdicts, strict=True):
            changes: Document = {}
            if kind in ("added", "replaced"):
                changes = self._replacing(record, copy)
                _save_spectrum(plan, changes)
                if self._may_move(copy):
                    plan.at_risk = _for_journal(record, copy, changes)
            elif kind == "present":  # an earlier try may have stopped short of the spectrum
                _save_spectrum(plan, copy.document)
            # Even a record that has lost marks the document, for the search's own score to find it.
            last_indexed_us = copy.document.get(mapping.INDEXED) or 0
            if record.indexing and record.indexing.time_us > last_indexed_us:
                changes[mapping.INDEXED] = record.indexing.time_us
            if changes:
                self._add(plan, copy.home, *copy.update(changes))
        return plan

    def _may_move(self, copy: Copy) -> bool:
        if self._standalone or not self._moved_to:
            return False
        return any(copy.home.name == each.name for each in self._placer.indices_of(self._index))

    def _replacing(self, record: Record, copy: Copy) -> Document:
        """The partial update that stores `record`."""
        new = _stored_form(record, copy.home, copy.document)
        return replacement(copy.document, new if self._standalone else _ours(new))

    def _add(self, plan: WritePlan, index: Index, command: Json, body: Json) -> None:
        record = plan.outcome.record
        if trouble := self._placer.unwritable.get(index.name):
            plan.outcome = Undelivered(record, "busy", trouble)
            return
        try:
            plan.actions.append(bulk.action_of(record, command, body))
        except ValueError as error:
            plan.outcome = Undelivered(record, "rejected", f"it cannot be stored: {error}")
        plan.indices.add(index.name)


def replacement(old: Document, fields: Document) -> Document:
    """The partial update that puts a score's `fields` on a document. Our others become null."""
    removed = {name: None for name in _ours(old) if name not in (mapping.INDEXED, mapping.REVISION)}
    changes = removed | fields | lasting(old)
    is_first_score = old.get(mapping.PRECEDENCE) is None
    return changes if is_first_score else without_labels(changes)


def _without_document(record: Record, place: Place) -> Undelivered:
    for copy in place.copies:
        if ways := differences(record.document, copy.document):
            reason = f"the document {record.id} in {copy.home.name} has {'; '.join(ways)}"
            return Undelivered(record, "other_candidate", reason)
    reason = f"the host has no document for it in {' or '.join(place.names)}"
    return Undelivered(record, "no_document", reason)


def _for_journal(record: Record, copy: Copy, changes: Document) -> NotedScore:
    candidate = {name: record.document.get(name) for name in ("candId", *IDENTIFYING)}
    fields = {name: value for name, value in changes.items() if value is not None}
    return NotedScore(plain(candidate), fields, copy.document.get(mapping.PRECEDENCE))


def _stored_form(record: Record, index: Index, old: Document) -> Document:
    stored = mapping.with_keys(record)
    stored[mapping.SPECTRUM] = next_spectrum_id(record, index, old)
    return stored


def _save_spectrum(plan: WritePlan, stored: Document) -> None:
    if plan.outcome.record.packed and (name := saved_spectrum_id(stored)):
        plan.spectrum_ids.add(name)


def _ours(document: Document) -> Document:
    ours = dict(document)
    for name in _not_ours(tuple(document)):
        del ours[name]
    return ours


@lru_cache(maxsize=256)  # a search's documents have much the same fields
def _not_ours(names: tuple[str, ...]) -> list[str]:
    return [name for name in names if not name.startswith(PREFIX)]
