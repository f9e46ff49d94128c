"""What the hooks do in the running search."""

from __future__ import annotations

import copy
import logging
import sys
import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config
from ..model.candidate import Candidate, Record
from ..model.statuses import OK
from ..scoring.records import record_of
from ..sources.rfpipe.objects import candidate_id, candidates_of, location_of, rows_of
from ..spectra.phased import phased_burst
from ..stores.courier import Courier

logger = logging.getLogger(__name__)


class _Segment(threading.local):
    """What one searching thread has scored since its last segment ended."""

    def __init__(self) -> None:
        self.snrs: dict[str, float | None] = {}
        self.paths: list[Path] = []


class LiveScorer:
    """Scores candidates as the host makes them, and hands the scores to a `Courier`."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.courier = Courier(config)
        self._segment = _Segment()
        self._advised = self._in_realfast = False
        _compile_kernels(config)

    def beside_realfast(self) -> None:
        """From now on the documents are realfast's, and exist only once it has indexed them."""
        self._in_realfast = True
        self.courier.hold_s = self.config.outbox.settle_s

    def candidate_made(self, collection: Any, canddata: Any) -> None:
        """After ``candidates.cd_to_cc``: the one moment at which every spectrum is in memory."""
        self._score(candidates_of(collection, [canddata]))

    def segment_ended(self, state: Any, collection: Any) -> None:
        """After ``candidates.save_cands``: give the rest a status, and deliver unless realfast will."""
        segment = self._segment
        try:
            self._score(
                c
                for c in candidates_of(collection, (), state)
                if c.fields["candId"] not in segment.snrs
            )
            self._advise(state)
            if not self._in_realfast:
                self.courier.rush(segment.paths)
        finally:
            segment.snrs, segment.paths = {}, []

    def indexed(self, collection: Any, scan_id: str) -> None:
        """After realfast's ``elastic.indexcands``: the documents exist, and nothing else touches them yet."""
        records = []
        for candidate in candidates_of(collection):
            fields = dict(
                candidate.fields
            )  # realfast makes its ids from the scan it is told, not the metadata's
            fields |= {
                "candId": scan_id + fields["candId"].removeprefix(fields["scanId"]),
                "scanId": scan_id,
            }
            records.append(record_of(replace(candidate, fields=fields), self.config))
        self.courier.rush(self.courier.submit(records))

    def filtered(self, collection: Any) -> Any:
        """After ``reproduce_candcollection``, with ``keep_above``: drop what was scored and fell short."""
        threshold, snrs = self.config.keep_above, self._segment.snrs
        if threshold is None:
            return collection
        scored = {
            location_of(row): snrs.get(candidate_id(collection.metadata, row))
            for row in rows_of(collection)
        }
        dropped = {place for place, snr in scored.items() if snr is not None and snr < threshold}
        if not dropped:
            return collection
        kept = copy.copy(collection)
        kept.array = collection.array[[tuple(place) not in dropped for place in collection.locs]]
        kept.canddata = [item for item in collection.canddata if tuple(item.loc) not in dropped]
        return kept

    def _score(self, candidates: Iterable[Candidate]) -> None:
        records = [record_of(candidate, self.config) for candidate in candidates]
        self._segment.paths += self.courier.submit(records)
        self._segment.snrs |= {record.id: _verdict(record) for record in records}

    def _advise(self, state: Any) -> None:
        if self._advised:
            return
        prefs, advice = state.prefs, None
        triggers = ["savecandcollection", "saveplots"]
        if not prefs.rfpipe_version.startswith(("0.", "1.0.", "1.1.", "1.2.", "1.3.")):
            triggers.insert(0, "returncanddata")
        if "realfast.elastic" not in sys.modules and not any(
            getattr(prefs, name, False) for name in triggers
        ):
            advice = f"set its preference {triggers[0]} to True"
        elif not prefs.calcfeatures and (
            prefs.searchtype != "image" or "snrk" not in state.features
        ):
            advice = "give its preference calcfeatures at least one feature, such as ('specstd',)"
        if advice:
            self._advised = True
            logger.warning("rfpipe will make no spectra, so no candidate can be scored: %s", advice)


def _verdict(record: Record) -> float | None:
    return record.document["kalman_snr"] if record.document["kalman_status"] == OK else None


def _compile_kernels(config: Config) -> None:
    """Score made-up candidates, so that the first real one does not wait for the compiler."""
    noise = np.random.default_rng(0).standard_normal((2, 40, 65, 2))
    noise = noise[:, :, 1:] + 0.5 * noise[:, :, :-1]  # correlated channels take a path of their own
    noise[0, 0, :20] += 5
    for rows in (40, 1):
        burst = phased_burst((noise[0] + 1j * noise[1])[:rows], 0, np.arange(1000.0, 1064.0), 1.0)
        record_of(Candidate({"candId": "warm-up", "snr1": 8.0}, burst), config)
