"""What the hooks do in the running search."""

from __future__ import annotations

import copy
import logging
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config import Config
from ..interference.recurrence import with_recurrences
from ..model.candidate import Candidate, Record
from ..model.statuses import OK
from ..scoring.records import record_of, records_of
from ..sources.rfpipe.host import CandCollection, CandData, State
from ..sources.rfpipe.objects import candidate_id, candidates_of, location_of, rows_of
from ..spectra.phased import phased_burst
from ..stores.courier import Courier
from .advice import advice_for

logger = logging.getLogger(__name__)


class _Segment(threading.local):
    """What one searching thread has scored since its last segment ended.

    Attributes
    ----------
    candidates
        Each candidate by its id, kept to compare their channels once all are known.
    snrs
        Each candidate's ``kalman_snr`` by its id, or None if it could not be scored.
    paths
        The outbox's files that hold those scores.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.candidates: dict[str, Candidate] = {}
        self.snrs: dict[str, float | None] = {}
        self.paths: list[Path] = []


class LiveScorer:
    """Scores candidates as the host makes them, and hands the scores to a `Courier`.

    For each segment the host causes, in order: `candidate_made` for each candidate, `filtered`
    and `segment_ended`. realfast then causes `indexed`, perhaps in another process.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.courier = Courier(config)
        self._segment = _Segment()
        self._advised = False
        self._in_realfast = False
        _compile_kernels(config)

    def beside_realfast(self) -> None:
        """From now on the documents are realfast's, and exist only once it has indexed them."""
        self._in_realfast = True
        self.courier.hold_s = self.config.outbox.settle_s

    def candidate_made(self, collection: CandCollection, canddata: CandData) -> None:
        """Score a candidate after ``cd_to_cc``, the one moment when its spectrum is surely at hand.

        `collection` has the one row that rfpipe has just made from `canddata`.
        """
        self._score(candidates_of(collection, [canddata]))

    def filtered(self, collection: CandCollection) -> CandCollection:
        """Apply ``keep_above`` to the result of ``reproduce_candcollection``.

        Returns
        -------
        CandCollection
            A copy without the candidates that were scored and fell short, or `collection` itself
            if there are none. A candidate with no score is always kept.
        """
        threshold = self.config.keep_above
        if threshold is None:
            return collection
        self._score_recurring()
        dropped = set()
        for row in rows_of(collection):
            snr = self._segment.snrs.get(candidate_id(collection.metadata, row))
            if snr is not None and snr < threshold:
                dropped.add(location_of(row))
        if not dropped:
            return collection
        kept = copy.copy(collection)
        kept.array = collection.array[[tuple(place) not in dropped for place in collection.locs]]
        kept.canddata = [item for item in collection.canddata if tuple(item.loc) not in dropped]
        return kept

    def segment_ended(self, state: State, collection: CandCollection) -> None:
        """After ``save_cands``, give the unscored a status, and deliver unless realfast will."""
        segment = self._segment
        try:
            self._score(
                candidate
                for candidate in candidates_of(collection, state=state)
                if candidate.fields["candId"] not in segment.snrs
            )
            self._score_recurring()
            self._advise_once(state)
            if not self._in_realfast:
                self.courier.rush(segment.paths)
        finally:
            segment.reset()

    def indexed(self, collection: CandCollection, scan_id: str) -> None:
        """Deliver after ``indexcands``, when the documents exist and nothing else writes to them.

        realfast makes its ids from the `scan_id` that it is told, which may not be the metadata's.
        """
        candidates = (_in_scan(candidate, scan_id) for candidate in candidates_of(collection))
        self.courier.rush(self.courier.submit(records_of(candidates, self.config)))

    def _score_recurring(self) -> None:
        """Score again those of the segment's candidates that others have joined in their band."""
        alone = list(self._segment.candidates.values())
        pairs = zip(alone, with_recurrences(alone), strict=True)
        if changed := [after for before, after in pairs if after is not before]:
            self._score(changed)

    def _score(self, candidates: Iterable[Candidate]) -> None:
        fresh = {candidate.fields["candId"]: candidate for candidate in candidates}
        records = [record_of(candidate, self.config) for candidate in fresh.values()]
        self._segment.candidates |= fresh
        self._segment.paths += self.courier.submit(records)
        self._segment.snrs |= {record.id: _snr_of(record) for record in records}

    def _advise_once(self, state: State) -> None:
        if not self._advised and (advice := advice_for(state)):
            self._advised = True
            logger.warning("rfpipe will make no spectra, so no candidate can be scored: %s", advice)


def _in_scan(candidate: Candidate, scan_id: str) -> Candidate:
    fields = candidate.fields
    place = fields["candId"].removeprefix(fields["scanId"])
    return replace(candidate, fields={**fields, "candId": scan_id + place, "scanId": scan_id})


def _snr_of(record: Record) -> float | None:
    return record.document["kalman_snr"] if record.document["kalman_status"] == OK else None


def _compile_kernels(config: Config) -> None:
    """Score made-up candidates, so that the first real one does not wait for the compiler.

    The numbers are arbitrary, but for taking each path that has kernels of its own: correlated
    channels, a burst with structure, a noise level that changes, and windows with and without
    rows to measure the noise in.
    """
    ntime = 40
    nchan = 64
    npol = 2
    white = np.random.default_rng(0).standard_normal((2, ntime, nchan + 1, npol))
    real, imaginary = white[:, :, 1:] + 0.5 * white[:, :, :-1]
    peak = 0
    real[peak, :20] += 5
    data = real + 1j * imaginary
    data[ntime // 2 :] *= 3
    freqs_mhz = 1000.0 + np.arange(nchan, dtype=float)
    for window in (data, data[:1]):
        burst = phased_burst(window, peak, freqs_mhz, row_ms=1.0, dm=100.0)
        record_of(Candidate({"candId": "warm-up", "snr1": 8.0}, burst), config)
