"""Reducing a list's rows to one for each pulse (paper, section 3.2)."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import SourceError
from ...model.arrays import Bools, Floats, Ints
from ...model.dialects import Dialect
from ...model.physics import SECONDS_PER_DAY
from ...spectra.dedisperse import Recording
from ..base import MAX_WIDTH_SAMPLES, ReadOptions
from .detections import Detection, Detections

# Wild values are clipped so that the arithmetic stays finite. They are still refused afterwards.
_DM_CLIP = 1e9
_TIME_CLIP_S = 1e12

_WING_WIDTHS = 1.0  # programs differ on whether a time is a boxcar's start or its middle

# The two ends of a cell in DM, as the sign that makes that end the largest.
_TOP = 1
_BOTTOM = -1


class Peak(NamedTuple):
    """A cluster's brightest row.

    Its time is at the top of the band, and so is the other that its dialect may have meant. Both
    may be out by `rounding_s`. `sub_bursts` are the rows of its cluster that it cannot explain.
    """

    time_s: float
    dm: float
    width_samples: int
    snr: float
    other_time_s: float | None
    rounding_s: float
    sub_bursts: tuple[Peak, ...] = ()


def time_in(recording: Recording, row: Detection) -> float:
    """A row's time in seconds from the recording's start, at whichever edge of the band."""
    if row.sample is not None and _counts_samples(recording, row):
        return row.sample * recording.sample_s
    duration_s = recording.nsamples * recording.sample_s

    def since_start_s(mjd: float | None) -> float | None:
        if mjd is None or not recording.start_mjd:
            return None
        return (mjd - recording.start_mjd) * SECONDS_PER_DAY

    # A list's seconds may count from another start than this file's, and a column that is only
    # called time may hold MJDs. The first reading that is within the recording is taken.
    readings = [row.time_s, since_start_s(row.mjd), since_start_s(row.time_s)]
    if row.time_s is not None and (late_s := since_start_s(row.epoch_mjd)) is not None:
        readings.insert(0, row.time_s + late_s)
    possible = [reading for reading in readings if reading is not None]
    if not possible:
        raise SourceError(f"its times are MJDs, and {recording.name} does not say when it starts")
    return next((each for each in possible if 0 <= each < duration_s), possible[0])


def _counts_samples(recording: Recording, row: Detection) -> bool:
    """Whether the row's sample is one of this recording's, as it is not if that was decimated."""
    stated = row.mjd if row.time_s is None else row.time_s
    if row.sample is None or stated is None:
        return row.sample is not None
    if row.epoch_mjd is not None:
        return False
    return abs(row.sample * recording.sample_s - stated) <= row.rounding_s + recording.sample_s


def peaks_of(
    rows: Detections, dialect: Dialect, recording: Recording, options: ReadOptions
) -> list[Peak]:
    """Cluster the rows, and keep each cluster's brightest if it passes the cuts.

    Parameters
    ----------
    rows
        At least one detection, all from `recording`.
    dialect
        It says where in the band their times apply.
    recording
        It gives the band and the sample time.
    options
        The linking lengths, and the cuts on S/N and DM.

    Returns
    -------
    list of Peak
        In order of time.
    """
    values = (
        (row.snr, row.dm, time_in(recording, row), row.seconds, row.samples, row.rounding_s)
        for row in rows
    )
    snrs, dms, times_s, seconds, samples, roundings_s = np.fromiter(values, (float, 6), len(rows)).T
    roundings_s = _without_dropped_zeros(roundings_s, times_s)
    dms = dms.clip(-_DM_CLIP, _DM_CLIP)
    times_s = times_s.clip(-_TIME_CLIP_S, _TIME_CLIP_S)
    widths = np.where(seconds > 0, seconds / recording.sample_s, samples).clip(1, MAX_WIDTH_SAMPLES)
    sweep_s_per_dm = recording.delays_s(recording.reference_dm + 1)[0]
    sweeps_s = (dms - recording.reference_dm) * sweep_s_per_dm
    # At the bottom of the band, a time is that of the boxcar's last sample.
    at_edge = {"top": times_s, "bottom": times_s - sweeps_s - (widths - 1) / 2 * recording.sample_s}
    times_s, *others_s = (at_edge[edge] for edge in dialect.edges)
    # A pulse seen at the wrong DM keeps its time at mid-band, so its detections line up there.
    labels = friends_of_friends(times_s + sweeps_s / 2, dms, options.link_time, options.link_dm)
    passing = _passes_cuts(snrs, dms, options)

    def peak_at(index: int) -> Peak:
        row = rows[index]
        return Peak(
            float(times_s[index]),
            float(dms[index]),
            round(widths[index]),
            float(snrs[index]),
            float(others_s[0][index]) if others_s else None,
            0.0 if _counts_samples(recording, row) else float(roundings_s[index]),
        )

    order = np.lexsort((-snrs, labels))
    edges = np.flatnonzero(np.diff(labels[order], prepend=-1, append=-1))
    widths_s = widths * recording.sample_s
    peaks = []
    for start, stop in pairwise(edges):
        members = order[start:stop]
        if not passing[members[0]]:
            continue
        if options.link_time != ReadOptions.link_time:  # the user has said what one event is
            members = members[:1]
        best, *others = _unexplained(members, times_s, sweeps_s, widths_s)
        sub_bursts = tuple(peak_at(index) for index in others if passing[index])
        peaks.append(peak_at(best)._replace(sub_bursts=sub_bursts))
    return peaks and _kept_apart(sorted(peaks, key=lambda peak: (peak.time_s, peak.dm)))


def _without_dropped_zeros(roundings_s: Floats, times_s: Floats) -> Floats:
    """A time such as 2 has as many decimals as the others, or as many digits."""
    with np.errstate(all="ignore"):
        by_digits = np.abs(times_s) * 10 * np.fmin.reduce(roundings_s / np.abs(times_s))
    return np.fmin(roundings_s, np.fmax(roundings_s.min(), by_digits))


def _kept_apart(peaks: list[Peak]) -> list[Peak]:
    """No peak is to be looked for nearer to the next one's time than to its own."""
    gaps_s = np.diff([peak.time_s for peak in peaks], prepend=-np.inf, append=np.inf)
    rooms_s = (np.minimum(gaps_s[:-1], gaps_s[1:]) / 2).tolist()
    pairs = zip(peaks, rooms_s, strict=True)
    return [peak._replace(rounding_s=min(peak.rounding_s, room_s)) for peak, room_s in pairs]


def _unexplained(members: Ints, times_s: Floats, sweeps_s: Floats, widths_s: Floats) -> list[int]:
    """Those of some rows, brightest first, whose paths meet that of no brighter one."""
    kept = []
    while len(members):
        best, members = members[0], members[1:]
        kept.append(int(best))
        skews_s = sweeps_s[members] - sweeps_s[best]
        gaps_s = times_s[members] - times_s[best] + skews_s / 2
        reach_s = np.abs(skews_s) / 2 + _WING_WIDTHS * (widths_s[members] + widths_s[best])
        members = members[np.abs(gaps_s) > reach_s]
    return kept


def _passes_cuts(snrs: Floats, dms: Floats, options: ReadOptions) -> Bools:
    passing = np.ones(len(snrs), dtype=bool)
    if options.min_snr is not None:
        passing &= snrs >= options.min_snr
    if options.min_dm is not None:
        passing &= dms >= options.min_dm
    if options.max_dm is not None:
        passing &= dms <= options.max_dm
    return passing


def friends_of_friends(times: Floats, dms: Floats, link_time: float, link_dm: float) -> Ints:
    """Cluster detections. Two are friends if they are within both linking lengths.

    This sweeps through time with the DMs in cells one link wide. A cell's recent members are all
    friends, so only its highest and lowest DM matter to a newcomer. Dense clusters then take
    linear time, where listing every pair of friends would take quadratic time.

    Parameters
    ----------
    times, dms
        Of each detection, in any order.
    link_time, link_dm
        The linking lengths, in the same units. A separation of exactly this much still links.

    Returns
    -------
    ndarray
        A label for each detection, which is the index of one member of its cluster.
    """
    # These are faster than arrays for one element at a time, and smaller than lists.
    parents = np.arange(len(times)).data
    time: Sequence[float] = np.ascontiguousarray(times, float).data
    dm: Sequence[float] = np.ascontiguousarray(dms, float).data

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    # For each end of each cell, a queue. The recent member nearest to that end comes first, and
    # after it those that will take its place as it grows too old.
    extremes: dict[tuple[float, int], deque[int]] = defaultdict(deque)
    for index in np.argsort(times, kind="stable").data:
        cell = dm[index] // link_dm
        for neighbour in ((cell - 1, _TOP), (cell, _TOP), (cell + 1, _BOTTOM)):
            recent = extremes[neighbour]
            while recent and time[index] - time[recent[0]] > link_time:
                recent.popleft()
            if recent and abs(dm[recent[0]] - dm[index]) <= link_dm:
                parents[root(index)] = root(recent[0])
        for end in (_TOP, _BOTTOM):
            recent = extremes[cell, end]
            while recent and end * dm[recent[-1]] <= end * dm[index]:
                recent.pop()
            recent.append(index)
    return np.fromiter(map(root, range(len(times))), np.int64)
