"""A whole archived observation, a segment at a time, phased to some targets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ....errors import SourceError
from ....model.physics import SECONDS_PER_DAY
from ..tap.description import Segment, Target, segment_of
from ..tap.phasing import in_field, targeted
from ..tap.visibilities import SearchedData, delays_of
from .observation import OpenScan, opened
from .scans import Scan

_SEARCHED_INTEGRATIONS = 256  # in a segment, or one sweep if that is more, beside its overlap


def phased_segments(
    scan: Scan, gains: Path, targets: Sequence[Target]
) -> Iterator[tuple[Segment, float]]:
    """Each segment of a scan with its beams, and the share of the scan that it stands for.

    Nothing is read of a scan that has none of the `targets` in its field.
    """
    with opened(scan, gains, prefs=None) as observation:
        state = observation.state
        wanted = [target for target, _ in in_field(state, observation.centre, targets)]
        if not wanted:
            return
        overlap = int(delays_of(state, max(target.max_dm for target in wanted)).max()) + 1
        if 1 < observation.integrations < delays_of(state, min(t.min_dm for t in wanted)).max():
            raise SourceError(f"its scan {scan.number} is shorter than the sweep of the lowest DM")
        times = _segment_times(observation, overlap)
        for number in range(len(times)):
            observation.move_to(times, number)
            yield _phased(observation, wanted), 1 / len(times)


def _segment_times(observation: OpenScan, overlap: int) -> list[list[float]]:
    """All of one length, as rfpipe needs, so the last may overlap more."""
    total = observation.integrations
    length = min(overlap + max(overlap, _SEARCHED_INTEGRATIONS), total)
    count = 1 if length == total else math.ceil((total - overlap) / (length - overlap))
    step_days = observation.state.inttime / SECONDS_PER_DAY
    firsts = np.minimum((length - overlap) * np.arange(count), total - length)
    starts = observation.start_mjd + step_days * firsts
    return [[start, start + length * step_days] for start in starts.tolist()]


def _phased(observation: OpenScan, targets: Sequence[Target]) -> Segment:
    """The visibilities are let go on return, so that one segment is in memory at a time."""
    state = observation.state
    data = observation.read()
    parts = targeted(SearchedData(state, observation.number, data), targets)
    return segment_of(state, rows=[])._replace(targeted=parts)
