"""Finding the bursts among the triggers that are under an rfpipe search's own threshold.

The brightest are screened first, so the time that there is decides how low the trigger really goes.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..config import Config
from ..interference.recurrence import with_recurrences
from ..model.arrays import Floats
from ..model.candidate import Candidate
from ..model.flags import is_interference
from ..model.physics import dispersion_delay_s
from ..model.statuses import OK
from ..scoring.assessment import assess
from ..scoring.records import record_of
from ..sources.rfpipe.candidates import candidates_of, rough_burst
from ..sources.rfpipe.derived import dm_trials, freqs_ghz, width_trials
from ..sources.rfpipe.tap.description import Row, Segment, Trigger, brightest_first, location_of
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
from ..spectra.vicinity import band_of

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
# Triggers are one event if they lie this close, and their sweeps come this close somewhere.
_SAME_PIXELS = 20
_SAME_INTEGRATIONS = 4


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
        events = _Events(faint, request.own)
        finalists: list[Candidate] = []
        passed = screened = 0
        stopped_at = None
        for row in (trigger.row for trigger in faint.triggers):
            if passed >= room or (screened and time.monotonic() > deadline):
                stopped_at = row["snr1"]
                break
            if events.includes(row):
                continue
            screened += 1
            finalist = self._finalist(faint, row, cut, threshold)
            if finalist is not None and not events.explain(finalist):
                events.add(row)
                finalists.append(finalist)
                passed += self._passes(finalist, threshold)
        neighbours = _own_events(request, cut) if passed else []
        compared = with_recurrences([*finalists, *neighbours])[: len(finalists)]
        chosen = [each for each in compared if self._passes(each, threshold)]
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


def _own_events(request: Request, cut: Cut) -> list[Candidate]:
    """One rough candidate for each event that the search has, which may show a band to be busy."""
    faint = request.faint
    events = _Events(faint, [])
    candidates = []
    for row in brightest_first(request.own):
        if not events.includes(row):
            events.add(row)
            (candidate,) = candidates_of(faint._replace(triggers=[Trigger(row)]))
            burst = rough_burst(cut(row, Extent.SUMMED_ROW), faint)
            candidates.append(replace(candidate, burst=burst))
    return candidates


class _Events:
    """The triggers of a `segment` that are spoken for, beginning with some `rows`.

    A burst also triggers at other DMs and times, wherever their sweeps cross its own.
    """

    def __init__(self, segment: Segment, rows: list[Row]) -> None:
        assert segment.imaging is not None
        search = segment.search
        freqs_mhz = 1e3 * freqs_ghz(search).astype(float)
        sweep_s = dispersion_delay_s(1.0, freqs_mhz.min(), freqs_mhz.max())
        self._sweeps = np.array(dm_trials(search)) * sweep_s / search.metadata["inttime"]
        self._widths = width_trials(search)
        self._pixel = segment.imaging.pixel
        self._table = np.array([self._described(row) for row in rows]).reshape(-1, 5)

    def add(self, row: Row) -> None:
        self._table = np.vstack((self._table, self._described(row)))

    def includes(self, row: Row) -> bool:
        """Whether one lies near this trigger, with a sweep that meets its own somewhere."""
        pixels, at_top, at_bottom = self._offsets_from(row)
        meet = (np.minimum(at_top, at_bottom) < 1) & (np.maximum(at_top, at_bottom) > -1)
        return bool((meet & (pixels < _SAME_PIXELS)).any())

    def explain(self, candidate: Candidate) -> bool:
        """Whether one's sweep passes through its emission. Far away, it is then a sidelobe."""
        burst = candidate.burst
        assert burst is not None
        assert burst.freqs_mhz is not None
        freqs = burst.freqs_mhz
        band = band_of(burst)
        delays = dispersion_delay_s(1.0, freqs, freqs[-1])
        share = delays[(band.start + band.stop) // 2] / delays[0]
        _, at_top, at_bottom = self._offsets_from(dict(candidate.fields))
        return bool((np.abs(at_top + share * (at_bottom - at_top)) < 1).any())

    def _offsets_from(self, row: Row) -> tuple[Floats, Floats, Floats]:
        """Each one's distance in pixels, and its delay at each end of the band over their reach."""
        own = self._described(row)
        along_l, along_m, at_top, at_bottom, _ = (self._table - own).T
        reach = _SAME_INTEGRATIONS + self._table[:, -1] + own[-1]
        return np.hypot(along_l, along_m), at_top / reach, at_bottom / reach

    def _described(self, row: Row) -> tuple[float, ...]:
        """Its place in pixels; and in integrations its times at each end of the band, and width."""
        width = self._widths[row["dtind"]]
        at_top = (row["integration"] + 0.5) * width
        place = np.array([row["l1"], row["m1"]]) / self._pixel
        return (*place, at_top, at_top + self._sweeps[row["dmind"]], width)
