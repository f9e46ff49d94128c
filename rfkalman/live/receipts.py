"""What realfast's indexing means for a segment's scores, in the hook and in ``watch`` alike."""

from __future__ import annotations

from dataclasses import replace

from ..config import Config
from ..model.candidate import FROM_VISIBILITIES, Candidate, Indexing, Record
from ..outbox.handover import Handover, hand_over
from ..outbox.outbox import Outbox
from ..scoring.records import records_of
from ..sources.rfpipe.candidates import candidates_of
from ..sources.rfpipe.tap.description import Receipt, Segment, Trigger
from ..stores import needs_documents


def awaits_receipt(config: Config, in_realfast: bool) -> bool:
    """Whether a segment's scores go on documents that realfast has yet to make."""
    return in_realfast and needs_documents(config)


def as_provisional(records: list[Record]) -> list[Record]:
    """One segment's records, marked so that its receipt will find them in the outbox."""
    return [replace(record, provisional=True) for record in records]


def handover_for(receipt: Receipt, outbox: Outbox, config: Config) -> Handover:
    """What to store now that the candidates of a receipt are indexed.

    realfast's index gets the search's own scores if its outbox is this one. Otherwise those from
    the receipt's windows stand in until they arrive. Any other store knows nothing of realfast's
    ids, and gets only what those windows give, under the ids that the search gave.
    """

    def stand_ins(candidates: list[Candidate]) -> list[Record]:
        records = records_of(candidates, config)
        return [replace(record, scored_us=receipt.time_us) for record in records]

    def handed_over(segment: Segment) -> Handover:
        indexing = Indexing.under(receipt.prefix, receipt.time_us)
        return hand_over(outbox, stand_ins(candidates_of(segment)), indexing, receipt.scan_id)

    if not needs_documents(config):
        candidates = candidates_of(receipt.segment)
        pairs = zip(stand_ins(candidates), candidates, strict=True)
        return Handover([record for record, candidate in pairs if candidate.burst], outbox)
    # No window can better a score from visibilities, so they are scored only if one is lacking.
    triggers = [Trigger(trigger.row) for trigger in receipt.segment.triggers]
    unscored = handed_over(receipt.segment._replace(triggers=triggers))
    bases = {record.document.get("kalman_basis") for record in unscored.records}
    return unscored if bases == {FROM_VISIBILITIES} else handed_over(receipt.segment)
