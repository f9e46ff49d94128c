"""Passing a search's scores to the call that indexes their candidates, through the outbox.

The search makes the best scores, but only ``indexcands`` knows the index and the final ids, and it
may run in another process. So the search leaves provisional records under a tag of their segment.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..config.hashes import short_hash
from ..model.candidate import Indexing, Record
from ..stores.rules import differences
from . import batch_files
from .outbox import Outbox

_TAG_DIGITS = 12


def tag_of(fields: Mapping[str, object]) -> str:
    """What marks the outbox's files of a candidate's segment."""
    return "-" + short_hash(f"{fields['scanId']} {fields['segment']}", digits=_TAG_DIGITS)


class Handover:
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

    Attributes
    ----------
    records
        What is to be stored. Call `finish` once they are safe.
    """

    def __init__(
        self, outbox: Outbox, stand_ins: Sequence[Record], indexing: Indexing, scan_id: str
    ) -> None:
        self._outbox = outbox
        self._spent: list[Path] = []
        self._indexed = {record.id: record.document for record in stand_ins}
        searched = []
        for tag in {tag_of(record.document) for record in stand_ins}:
            for path in outbox.tagged(tag):
                searched += self._take(path)
        ranked = sorted([*searched, *stand_ins], key=lambda record: record.precedence)
        best = {record.id: record for record in ranked}
        self.records = [_as_indexed(record, indexing, scan_id) for record in best.values()]

    def finish(self) -> None:
        """Withdraw the provisional records that have been taken over."""
        for path in self._spent:
            self._outbox.withdraw(path)

    def _take(self, path: Path) -> list[Record]:
        """The file's records that are of the indexed candidates, and not merely of their ids."""
        try:
            lines = path.read_bytes().splitlines()
        except OSError:  # it has just expired
            return []
        records = [
            record
            for record in filter(None, map(batch_files.record_in, lines))
            if record.id in self._indexed
            and not differences(record.document, self._indexed[record.id])
        ]
        if len(records) == len(lines):
            self._spent.append(path)
        return records


def _as_indexed(record: Record, indexing: Indexing, scan_id: str) -> Record:
    document = record.document
    place = record.id.removeprefix(document["scanId"])
    document = document | {"candId": scan_id + place, "scanId": scan_id}
    return replace(record, document=document, indexing=indexing, provisional=False)
