"""Interference returns to the same channels at unrelated DMs and positions.

A repeater may keep to one band too, but it also keeps its DM and its position.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, median_of
from ..model.burst import Burst, Recurrence
from ..model.candidate import Candidate, Document
from ..model.flags import FLAGS
from ..model.physics import dispersion_delay_s
from ..model.rescue import triggered_under_threshold
from ..spectra.vicinity import band_of
from ..statistic.describe import Band
from .dispersion import shows_sweep
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Busy band"

_FEWEST = 2  # others in the same channels: two bursts may share a band by chance
_MOST_KEPT = 32
_FAINTEST_SNR = 6.0  # in its band, for the band to be more than a feature of the noise
_WIDEST_SHARE = 1 / 3  # of the whole band: wider signals are bound to overlap
_SAME_BAND = 0.5  # the two bands' overlap over their union
_EDGE_CHANNELS = 2  # by which a band's edges are uncertain
_APART_WIDTHS = 5  # closer in time than this, two candidates are one event seen twice
# The same source's DMs agree to within these, even where its sweep is hardly resolved.
_SAME_DM_SHARE = 0.3
_SAME_DM = 20.0
_SAME_PLACE_RAD = math.radians(1 / 60)  # wider than a pixel of the VLA's coarsest images


class _Footprint(NamedTuple):
    """Where a candidate is brightest, when it arrived there, and what it claims to be."""

    snr: float
    low_mhz: float
    high_mhz: float
    arrival_s: float
    width_s: float
    dm: float
    l1: float
    m1: float


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag a candidate whose channels hold several unrelated candidates too."""
    if suspects.burst is None or not suspects.burst.recurrences or not settings.test_recurrence:
        return Verdict("recurring_band", False)
    count = len(suspects.burst.recurrences)
    reason = None
    if count >= _FEWEST:
        reason = f"Its channels hold {count} other events, at unrelated DMs or positions."
    return Verdict("recurring_band", count >= _FEWEST, {"kalman_recurrences": count}, reason)


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    if "recurring_band" in document["kalman_flags"]:
        return Explanation("failed", FLAGS["recurring_band"])
    if count := document.get("kalman_recurrences"):
        events = "1 unrelated event" if count == 1 else f"{count} unrelated events"
        return Explanation("warning", f"Its channels also hold {events}.")
    if not settings.test_recurrence:
        return TURNED_OFF
    return Explanation("passed", "Nothing that was scored with it shares its channels.")


def why_not_compared(burst: Burst, band: Band) -> str | None:
    """Why it would mean nothing that others share a burst's `band`, if it would."""
    if burst.freqs_mhz is None:
        return "Its frequencies are not known."
    if band.snr < _FAINTEST_SNR:
        return "It is too faint for its band to be told."
    if band.stop - band.start > _WIDEST_SHARE * len(burst.freqs_mhz):
        return "Its band is so wide that any other would overlap it."
    if burst.vicinity is not None and shows_sweep(burst.vicinity):
        return "It shows its sweep, so it may share its band with anything."
    return None


def with_recurrences(candidates: Sequence[Candidate]) -> list[Candidate]:
    """`candidates`, each told of the unrelated events in its channels.

    They are compared within a segment of rfpipe's, or within a recording. One that rescue has added
    is never held against the search's own. One that has nothing new to be told is returned as the
    same object.
    """
    told = list(candidates)
    if len(candidates) < 2:
        return told
    groups: dict[tuple[object, object], dict[int, _Footprint]] = {}
    for number, candidate in enumerate(candidates):
        if footprint := _footprint(candidate):
            key = candidate.fields.get("scanId"), candidate.fields.get("segment")
            groups.setdefault(key, {})[number] = footprint
    for group in groups.values():
        own = {
            n: each for n, each in group.items() if not triggered_under_threshold(told[n].fields)
        }
        found = _recurrences(group)
        if 0 < len(own) < len(group):
            found |= _recurrences(own)
        for number, others in found.items():
            burst = told[number].burst
            if burst is not None and others != burst.recurrences:
                told[number] = replace(told[number], burst=replace(burst, recurrences=others))
    return told


def _recurrences(group: dict[int, _Footprint]) -> dict[int, tuple[Recurrence, ...]]:
    """For each footprint, the nearest events in time that share its band and nothing else."""
    if len(group) == 1:
        return dict.fromkeys(group, ())
    footprints = list(group.values())
    table = np.array(footprints, [(name, float) for name in _Footprint._fields]).view(np.recarray)
    # One event may trigger at many DMs. Its brightest candidate speaks for them all.
    leaders = np.full(len(table), -1)
    for row in np.argsort(-table.snr, kind="stable"):
        if leaders[row] < 0:
            leaders[(leaders < 0) & _same_event(footprints[row], table)] = row
            leaders[row] = row
    events = table[np.unique(leaders)]
    found = {}
    for (number, footprint), leader in zip(group.items(), leaders, strict=True):
        unrelated = ~_same_source(footprints[leader], events)
        others = events[unrelated & (_overlap(footprints[leader], events) > _SAME_BAND)]
        delays = others.arrival_s - footprint.arrival_s
        nearest = np.sort(np.argsort(np.abs(delays), kind="stable")[:_MOST_KEPT])
        found[number] = tuple(Recurrence(float(delays[k]), float(others.dm[k])) for k in nearest)
    return found


def _overlap(one: _Footprint, others: np.recarray) -> Floats:
    """The width that two bands share, over the width that they span."""
    shared = np.minimum(one.high_mhz, others.high_mhz) - np.maximum(one.low_mhz, others.low_mhz)
    span = np.maximum(one.high_mhz, others.high_mhz) - np.minimum(one.low_mhz, others.low_mhz)
    return shared / span


def _same_event(one: _Footprint, others: np.recarray) -> Bools:
    reach = _APART_WIDTHS * np.maximum(one.width_s, others.width_s)
    return (np.abs(others.arrival_s - one.arrival_s) < reach) & (_overlap(one, others) > 0)


def _same_source(one: _Footprint, others: np.recarray) -> Bools:
    tolerance = _SAME_DM + _SAME_DM_SHARE * np.maximum(abs(one.dm), np.abs(others.dm))
    distance = np.hypot(others.l1 - one.l1, others.m1 - one.m1)
    return (np.abs(others.dm - one.dm) < tolerance) & (distance < _SAME_PLACE_RAD)


def _footprint(candidate: Candidate) -> _Footprint | None:
    burst = candidate.burst
    fields = candidate.fields
    if burst is None or burst.freqs_mhz is None or len(burst.freqs_mhz) < 2:
        return None
    if any(fields.get(name) is None for name in ("integration", "canddm", "canddt")):
        return None
    band = band_of(burst)
    if why_not_compared(burst, band):
        return None
    freqs = burst.freqs_mhz
    margin = _EDGE_CHANNELS * float(median_of(np.diff(freqs)))
    low = freqs[band.start] - margin
    high = freqs[band.stop - 1] + margin
    start_s = fields.get("candtime", fields["integration"] * fields["canddt"])
    delay_s = dispersion_delay_s(fields["canddm"], (low + high) / 2, freqs[-1])
    return _Footprint(
        snr=band.snr,
        low_mhz=low,
        high_mhz=high,
        arrival_s=start_s + delay_s,
        width_s=fields["canddt"],
        dm=fields["canddm"],
        l1=fields.get("l1", 0.0),
        m1=fields.get("m1", 0.0),
    )
