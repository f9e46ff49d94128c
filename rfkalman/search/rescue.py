"""Finding the bursts among the triggers that are under an rfpipe search's own threshold.

The brightest are screened first, so the time that there is decides how low the trigger really goes.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from scipy.special import ndtri

from ..config import Config
from ..interference.recurrence import with_recurrences
from ..model.candidate import Candidate
from ..model.flags import is_interference
from ..model.statuses import OK
from ..scoring.assessment import assess
from ..scoring.records import record_of
from ..sources.rfpipe.candidates import candidates_of, rough_burst
from ..sources.rfpipe.tap.description import Row, Segment, Trigger, location_of
from ..sources.rfpipe.tap.lowered_search import (
    Choice,
    Cut,
    NoRescueError,
    Plan,
    Request,
    Screen,
    SearchSize,
)
from ..sources.rfpipe.tap.visibilities import Extent
from .segment_events import SegmentEvents

MOST_ADDED = 5  # in a segment

# An image reports only its brightest pixel, so a trigger that noise passes more often finds little.
_NOISY_IMAGES_SHARE = 0.25
# The host logs each trigger, so it is asked for no more than a budget of 1 could screen on a GPU.
_MOST_TRIGGERS = 10_000
_LEAST_S = 0.25  # enough to finish one burst
_FIXED_TRIGGER_S = 10.0
# A burst that passes once it is fitted has this share of the threshold, or more, in its own cell.
# Few of the noise's triggers have, and a fit takes as long as twenty cells do.
_UNFITTED_SHARE = 0.88


class FaintScreen(Screen):
    """The screen of the hook and of ``watch``. It refuses to work until it `is_ready`."""

    def __init__(self, config: Config, is_ready: Callable[[], bool] = lambda: True) -> None:
        self._config = replace(config, save_spectra=False)
        self._is_ready = is_ready

    def plan(self, size: SearchSize) -> Plan:
        if not self._is_ready():
            raise NoRescueError("cold")
        config = self._config
        if config.rescue_trigger is not None:
            return Plan(config.rescue_trigger, _MOST_TRIGGERS, 1.0, _FIXED_TRIGGER_S)
        images = max(size.images, 1)
        from_noise = min(_NOISY_IMAGES_SHARE * images, _MOST_TRIGGERS * config.rescue_budget)
        trigger = -float(ndtri(from_noise / (images * size.pixels)))
        return Plan(trigger, _MOST_TRIGGERS, config.rescue_budget, _LEAST_S)

    def choose(self, request: Request, cut: Cut) -> Choice:
        deadline = time.monotonic() + request.seconds
        faint = request.faint
        threshold = max(faint.search.prefs["sigma_image1"], self._config.keep_above or 0)
        room = self._room_beside(request.own)
        events = SegmentEvents(faint, request.own)
        own_leaders = list(events.leaders)
        finalists: list[Candidate] = []
        passing: list[bool] = []
        screened = 0
        stopped_at = None
        for row in (trigger.row for trigger in faint.triggers):
            if sum(passing) >= room or (screened and time.monotonic() > deadline):
                stopped_at = row["snr1"]
                break
            if events.includes(row):
                continue
            screened += 1
            finalist = self._finalist(faint, row, cut, threshold)
            if finalist and finalist.burst and not events.has_sidelobe(row, finalist.burst):
                events.add(row)
                finalists.append(finalist)
                passing.append(self._passes(finalist, threshold))
        # The search's own events may also show that a band is busy with interference.
        own = [_rough_candidate(faint, row, cut) for row in own_leaders if any(passing)]
        compared = with_recurrences([*finalists, *own])[: len(finalists)]
        chosen = [
            after
            for before, after, passed in zip(finalists, compared, passing, strict=True)
            if (passed if after is before else self._passes(after, threshold))
        ]
        return Choice([location_of(each.fields) for each in chosen], screened, stopped_at)

    def _room_beside(self, own: list[Row]) -> int:
        """How many may be added. realfast indexes nothing of a segment with over ``max_cc``."""
        if self._config.max_cc is None:
            return MOST_ADDED
        clusters = {row.get("cluster", location_of(row)) for row in own}
        return min(MOST_ADDED, self._config.max_cc - len(clusters))

    def _finalist(self, faint: Segment, row: Row, cut: Cut, threshold: float) -> Candidate | None:
        """The trigger with all that its tests need, unless less of it shows that it cannot pass."""

        def candidate_to(extent: Extent) -> Candidate:
            (candidate,) = candidates_of(faint._replace(triggers=[cut(row, extent)]))
            return candidate

        rough = rough_burst(cut(row, Extent.SUMMED_ROW), faint)
        score = assess(rough, row["snr1"], self._config.scoring).score
        if score.snr is None or is_hopeless(score.snr, score.flags, _UNFITTED_SHARE * threshold):
            return None
        fitted = record_of(candidate_to(Extent.AROUND), self._config).document
        if is_hopeless(fitted.get("kalman_snr", 0.0), fitted["kalman_flags"], threshold):
            return None
        return candidate_to(Extent.WINDOW)

    def _passes(self, candidate: Candidate, threshold: float) -> bool:
        document = record_of(candidate, self._config).document
        is_clean = document["kalman_status"] == OK and not is_interference(document["kalman_flags"])
        return is_clean and document["kalman_snr"] >= threshold


def is_hopeless(snr: float, flags: Sequence[str], level: float) -> bool:
    """Whether a score is under `level`, and not through a flag that its sweep could yet clear."""
    is_final = "not_point_source" in flags or "steady_source" in flags
    return snr < level and (is_final or not is_interference(flags))


def _rough_candidate(faint: Segment, row: Row, cut: Cut) -> Candidate:
    (candidate,) = candidates_of(faint._replace(triggers=[Trigger(row)]))
    return replace(candidate, burst=rough_burst(cut(row, Extent.SUMMED_ROW), faint))
