"""What the hooks do in the running search."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from ..config import Config
from ..errors import logger_of
from ..interference.recurrence import with_recurrences
from ..model.candidate import Candidate, Document, Indexing, Record
from ..outbox.courier import Courier
from ..outbox.handover import Handover, tag_of
from ..scoring.records import record_of, records_of
from ..sources.rfpipe.candidates import candidate_id, candidates_of, scan_id
from ..sources.rfpipe.host import CandCollection, CandData, State, Uvw, Visibilities
from ..sources.rfpipe.segment import Baselines, Segment
from ..sources.rfpipe.tap.reading import location_of, rows_of
from ..stores import needs_documents
from . import screening
from .advice import advice_for
from .cold_start import ColdStart

logger = logger_of(__name__)


class _Progress(threading.local):
    """What one searching thread has seen and scored since its last segment ended.

    Attributes
    ----------
    baselines
        The last that rfpipe worked out, with the state and the segment's number.
    segment
        The visibilities that are being searched.
    candidates
        Each candidate by its id, kept to compare their channels once all are known.
    screened
        The ids of those that were screened out.
    documents
        Each candidate's score by its id.
    paths
        The outbox's files that hold those scores.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.baselines: tuple[State, int, Baselines] | None = None
        self.segment: Segment | None = None
        self.candidates: dict[str, Candidate] = {}
        self.screened: set[str] = set()
        self.documents: dict[str, Document] = {}
        self.paths: list[Path] = []


class LiveScorer:
    """Scores candidates as the host makes them, and hands the scores to a `Courier`.

    For each segment the host causes, in order: `baselines_made`, `searched`, `screened`,
    `candidate_made` for each candidate, `filtered` and `segment_ended`. realfast then causes
    `indexed`, perhaps in another process.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.courier = Courier(config)
        self._progress = _Progress()
        self._advised = False
        self._in_realfast = False
        self.cold_start = ColdStart(config)

    def close(self) -> None:
        """Make a last, bounded attempt to deliver the scores."""
        self.cold_start.close()
        self.courier.close()

    def beside_realfast(self) -> None:
        """From now on the documents are realfast's, and exist only once it has indexed them."""
        self._in_realfast = True
        self.courier.hold_s = self.config.outbox.settle_s

    def baselines_made(self, uvw: Uvw, state: State, number: int) -> None:
        """Keep the result of ``get_uvw_segment``, which is too slow to call again."""
        u, v, _ = uvw
        self._progress.baselines = (state, number, Baselines(u, v))

    def searched(self, state: State, number: int, data: Visibilities) -> None:
        """Note the visibilities in which the host has just found its triggers."""
        baselines = None
        if (made := self._progress.baselines) is not None:
            made_state, made_number, made_baselines = made
            if made_state is state and made_number == number:
                baselines = made_baselines
        self._progress.segment = Segment(state, number, data, baselines)

    def screened(self, triggers: CandCollection, data: Visibilities | None) -> CandCollection:
        """Apply ``keep_above`` before ``reproduce_candcollection`` spends its time on `triggers`.

        rfpipe goes on with only the brightest trigger of each cluster. So each cluster loses its
        brightest ones for as long as they fall short, and noise cannot hide a burst behind it.
        """
        segment = self._segment_of(triggers, data)
        threshold = self.config.keep_above
        if threshold is None or not rows_of(triggers):
            return triggers
        self.cold_start.wait("keep_above needs the scores")
        if segment is None:
            return triggers
        rejected = []
        for rows in screening.clusters_of(triggers):
            doubtful = takewhile(lambda row: not screening.passes_alone(row, threshold), rows)
            for candidate in candidates_of(triggers, segment=segment, rows=doubtful):
                record = record_of(candidate, self.config)
                if not screening.is_hopeless(record.document, threshold):
                    break
                rejected.append((candidate, record))
        self._progress.screened |= {record.id for _, record in rejected}
        self._keep(rejected)
        return screening.without(triggers, {location_of(record.document) for _, record in rejected})

    def candidate_made(self, collection: CandCollection, canddata: CandData) -> None:
        """Score a candidate after ``cd_to_cc``, the one moment when its window is surely at hand.

        `collection` has the one row that rfpipe has just made from `canddata`.
        """
        self._score(candidates_of(collection, [canddata], segment=self._segment_of(collection)))

    def filtered(self, collection: CandCollection) -> CandCollection:
        """Apply ``keep_above`` after ``reproduce_candcollection``, with every test made."""
        threshold = self.config.keep_above
        if threshold is None:
            return collection
        self._score_recurring()
        dropped = set()
        for row in rows_of(collection):
            document = self._progress.documents.get(candidate_id(collection.metadata, row))
            if document is not None and screening.falls_short(document, threshold):
                dropped.add(location_of(row))
        return screening.without(collection, dropped)

    def segment_ended(self, state: State, collection: CandCollection) -> None:
        """After ``save_cands``, score what is left, and deliver unless realfast will."""
        progress = self._progress
        try:
            left = [
                row
                for row in rows_of(collection)
                if candidate_id(collection.metadata, row) not in progress.documents
            ]
            segment = self._segment_of(collection)
            self._score(candidates_of(collection, state=state, segment=segment, rows=left))
            self._score_recurring()
            self._advise_once(state)
            if not self._in_realfast:
                self.courier.rush(progress.paths)
        finally:
            progress.reset()

    def indexed(self, collection: CandCollection, given_scan_id: str, prefix: str | None) -> None:
        """Deliver after ``indexcands``, when the documents exist and nothing else writes to them.

        The search's own scores go now if its outbox is this one. Otherwise those from the
        collection's spectra stand in until they arrive.
        """
        indexing = Indexing.under(prefix, time.time_ns() // 1000)
        stand_ins = records_of(candidates_of(collection), self.config)
        handover = Handover(self.courier.outbox, stand_ins, indexing, given_scan_id)
        paths = self.courier.submit(handover.records)
        if paths:
            handover.finish()
        self.courier.rush(paths)

    def _segment_of(
        self, collection: CandCollection, data: Visibilities | None = None
    ) -> Segment | None:
        """The visibilities of `collection`: `data` if it is given, or else those just searched."""
        progress = self._progress
        segment = progress.segment
        if segment is not None and not _is_same_search(segment.state, collection):
            segment = None
        rows = rows_of(collection)
        if rows and data is not None and len(data) and not (segment and segment.is_of(data)):
            segment = progress.segment = Segment(collection.state, rows[0]["segment"], data)
        return segment

    def _score_recurring(self) -> None:
        """Score again those of the segment's candidates that others have joined in their band."""
        alone = list(self._progress.candidates.values())
        pairs = zip(alone, with_recurrences(alone), strict=True)
        self._score(after for before, after in pairs if after is not before)

    def _score(self, candidates: Iterable[Candidate]) -> None:
        self._keep([(candidate, record_of(candidate, self.config)) for candidate in candidates])

    def _keep(self, scored: list[tuple[Candidate, Record]]) -> None:
        progress = self._progress
        for candidate, record in scored:
            progress.candidates[record.id] = candidate
            progress.documents[record.id] = record.document
        records = [record for _, record in scored]
        if needs_documents(self.config):
            # A trigger that was screened out has no document, and never will.
            records = [
                replace(record, provisional=self._in_realfast)
                for record in records
                if record.id not in progress.screened
            ]
        if records:
            progress.paths += self.courier.submit(records, tag_of(records[0].document))

    def _advise_once(self, state: State) -> None:
        if not self._advised and (advice := advice_for(state)):
            self._advised = True
            logger.warning(
                "rfpipe will cut out no data around its candidates, so they have no waterfall, "
                "and not every test for interference can be made: %s",
                advice,
            )


def _is_same_search(state: State, collection: CandCollection) -> bool:
    same_scan = scan_id(state.metadata) == scan_id(collection.metadata)
    return same_scan and repr(state.prefs) == repr(collection.prefs)  # some may be arrays
