"""What realfast's indexing means for a segment's scores, in the hook and in ``watch`` alike."""

from __future__ import annotations

from dataclasses import replace

from ..config import Config
from ..model.candidate import Candidate, Indexing, Record
from ..outbox.handover import Handover, hand_over
from ..outbox.outbox import Outbox
from ..scoring.records import records_of
from ..sources.rfpipe.tap.description import Receipt
from ..stores import needs_documents


def awaits_receipt(config: Config, in_realfast: bool) -> bool:
    """Whether a segment's scores go on documents that realfast has yet to make."""
    return in_realfast and needs_documents(config)


def as_provisional(records: list[Record]) -> list[Record]:
    """One segment's records, marked so that its receipt will find them in the outbox."""
    return [replace(record, provisional=True) for record in records]


def handover_for(
    receipt: Receipt, candidates: list[Candidate], outbox: Outbox, config: Config
) -> Handover:
    """What to store now that the `candidates` of a receipt are indexed.

    realfast's index gets the search's own scores if its outbox is this one. Otherwise those from
    the receipt's windows stand in until they arrive. Any other store knows nothing of realfast's
    ids, and gets only what those windows give, under the ids that the search gave.
    """
    stand_ins = [
        replace(record, scored_us=receipt.time_us) for record in records_of(candidates, config)
    ]
    if needs_documents(config):
        indexing = Indexing.under(receipt.prefix, receipt.time_us)
        return hand_over(outbox, stand_ins, indexing, receipt.scan_id)
    pairs = zip(stand_ins, candidates, strict=True)
    return Handover([record for record, candidate in pairs if candidate.burst], outbox)
