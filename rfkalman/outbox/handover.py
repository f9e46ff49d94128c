"""Passing a search's scores to the call that indexes their candidates, through the outbox.

The search makes the best scores, but only ``indexcands`` knows the index and the final ids, and it
may run in another process. So the search leaves provisional records under a tag of their segment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..model.candidate import Indexing, Record, plain
from ..stores.rules import differences
from . import batch_files
from .outbox import Outbox, tag_of


class Handover(NamedTuple):
    """The `records` to store, and the copies of the provisional batches that they replace."""

    records: list[Record]
    outbox: Outbox
    replaced: Sequence[Path] = ()

    def finish(self) -> None:
        """Withdraw those batches, once the records are safe."""
        for copy in self.replaced:
            self.outbox.withdraw(copy)


def hand_over(
    outbox: Outbox, stand_ins: Sequence[Record], indexing: Indexing, scan_id: str
) -> Handover:
    """The records for one call of ``indexcands``.

    Parameters
    ----------
    outbox
        Where the search may have left its own.
    stand_ins
        A record for each indexed candidate, made from what the call had. It is used where the
        search's is not found, or is no better.
    indexing, scan_id
        The call, and the scan id from which it made its ids, which may not be the metadata's.
    """
    indexed = {record.id: record.document for record in stand_ins}
    searched = []
    replaced = []
    for tag in {tag_of(record.document) for record in stand_ins}:
        for copy in outbox.copies(tag):
            try:
                lines = copy.read_bytes().splitlines()
            except OSError:  # it has just expired
                continue
            records = [
                record
                for record in filter(None, map(batch_files.record_in, lines))
                if record.id in indexed and not differences(record.document, indexed[record.id])
            ]
            searched += records
            if len(records) == len(lines):
                replaced.append(copy)
    ranked = sorted([*searched, *stand_ins], key=lambda record: record.precedence)
    best = {record.id: record for record in ranked}
    return Handover(
        [_as_indexed(item, indexing, scan_id) for item in best.values()], outbox, replaced
    )


def _as_indexed(record: Record, indexing: Indexing, scan_id: str) -> Record:
    document = record.document
    place = record.id.removeprefix(document["scanId"])
    document = document | plain({"candId": scan_id + place, "scanId": scan_id})
    return replace(record, document=document, indexing=indexing, provisional=False)
