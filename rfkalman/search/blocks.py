"""A recording as overlapping blocks with unit noise in every channel."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Bools, Floats
from ..spectra.dedisperse import Recording, dedispersed
from ..spectra.mask import outlier_sigmas
from ..spectra.moments import moments
from ..statistic.jit import kernel
from .grid import Level

_CORE_ROWS = 2048
_MARGIN_ROWS = 16
_BASELINE_ROWS = 512
_CLIP = 4.0


@dataclass(frozen=True)
class Block:
    """`data` (nchan, ntime) from sample `start`, in the level's fine rows, and 0 where not `good`.

    Triggers that start in the coarse rows `core` are this block's to find.
    """

    data: Floats
    good: Bools
    start: int
    core: range


def blocks(recording: Recording, level: Level, mask_sigma: int) -> Iterator[Block]:
    total, overlap = recording.nsamples // level.factor, level.longest + _MARGIN_ROWS
    for first in range(0, total - level.shortest, _CORE_ROWS):
        stop = min(first + _CORE_ROWS + overlap, total)
        # The last block reaches back, so that it has as many samples as any to measure its noise with.
        start = max(min(first - _MARGIN_ROWS, stop - _CORE_ROWS), 0)
        rows = (stop - start) * level.factor // level.fine_factor
        raw = dedispersed(
            recording, recording.reference_dm, start * level.factor, rows, level.fine_factor
        )
        data = np.ascontiguousarray(raw.T)
        good = _normalise(data)
        if mask_sigma:  # on clipped samples, so that a bright burst cannot mask its own channels
            good &= outlier_sigmas(moments(np.clip(data.T, -_CLIP, _CLIP))) <= mask_sigma
        data[~good] = 0
        yield Block(
            data,
            good,
            start * level.factor,
            range(first - start, min(first + _CORE_ROWS, total) - start),
        )


@kernel
def clipped_moments(values: Floats) -> tuple[float, float]:
    """Mean and deviation of the finite values, after twice dropping those beyond 4σ."""
    mean, limit, std = 0.0, np.inf, 0.0
    for value in values:
        if abs(value) < np.inf:
            mean = float(value)
            break
    for _ in range(3):
        count, total, squares = 0.0, 0.0, 0.0
        for t in range(len(values)):
            deviation = values[t] - mean
            kept = abs(deviation) < limit
            deviation = deviation if kept else 0.0
            count, total, squares = count + kept, total + deviation, squares + deviation * deviation
        if count < 2:
            break
        mean += total / count
        std = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
        limit = _CLIP * std
    return mean, std


@kernel
def _normalise(data: Floats) -> Bools:
    """Remove each channel's drifting baseline and scale it to unit noise, in place. Say which have any."""
    nchan, ntime = data.shape
    good, pieces = np.zeros(nchan, dtype=np.bool_), max(ntime // _BASELINE_ROWS, 1)
    for i in range(nchan):
        for piece in range(pieces):
            values = data[i, piece * ntime // pieces : (piece + 1) * ntime // pieces]
            baseline = clipped_moments(values)[0]
            for t in range(len(values)):
                values[t] -= baseline
        std = clipped_moments(data[i])[1]
        good[i] = std > 0
        for t in range(ntime):
            data[i, t] = data[i, t] / std if good[i] and abs(data[i, t]) < np.inf else 0.0
    return good
