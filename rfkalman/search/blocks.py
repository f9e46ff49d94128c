"""A recording as overlapping blocks with unit noise in every channel."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Bools, Floats
from ..spectra.dedisperse import Dedisperser, Recording
from ..spectra.noise.estimate import outlier_sigmas
from ..spectra.noise.moments import moments
from ..spectra.spans import Span
from ..statistic.jit import inner, kernel
from .grid import Level

# Coarse rows that a block searches. With the longest sweep, this sets the search's memory.
_CORE_ROWS = 2048
# Coarse rows added at each end, so that refining a trigger near an edge still has data.
_MARGIN_ROWS = 16
# A channel's baseline is followed in pieces of about this many rows.
_BASELINE_ROWS = 512
# Samples beyond this are left out of a channel's noise. One Gaussian sample in 16,000 is.
_CLIP_SIGMA = 4.0
_CLIPPINGS = 2
# With this share of a channel at one level, clipping may leave out all its other samples.
_STARVED_SHARE = 0.92


@dataclass(frozen=True)
class Block:
    """A stretch of a recording.

    Attributes
    ----------
    data : (nchan, ntime)
        In the level's fine rows, with unit noise, and 0 in channels that are not `good`.
    good : (nchan,)
        The channels that have noise and are not masked.
    start
        The sample of the file at which `data` starts.
    core
        Triggers that start in these coarse rows of `data` are this block's to find.
    most_scatter
        The noise of a sum over channels is known to be at most so many times thermal noise.
    """

    data: Floats
    good: Bools
    start: int
    core: range
    most_scatter: float = math.inf

    @property
    def nchan(self) -> int:
        """How many channels are good."""
        return int(self.good.sum())


def blocks(recording: Recording, level: Level, mask_sigma: float) -> Iterator[Block]:
    """The blocks whose cores cover `recording` at one `level`, read one at a time.

    Those that lie wholly in a gap are left out.

    A channel is masked in a block where the modified Z-score of one of its moments is above
    `mask_sigma`. 0 masks none.
    """
    total = recording.nsamples // level.factor
    overlap = level.longest + _MARGIN_ROWS
    for first in range(0, total - level.shortest, _CORE_ROWS):
        stop = min(first + _CORE_ROWS + overlap, total)
        # The last block reaches back, to have as many samples as any to measure its noise with.
        start = max(min(first - _MARGIN_ROWS, stop - _CORE_ROWS), 0)
        sample = start * level.factor
        if any(sample in gap and stop * level.factor <= gap.stop for gap in recording.gaps):
            continue
        rows = (stop - start) * level.fine_rows
        span = Span(sample, rows, level.fine_factor)
        raw = Dedisperser(recording, recording.reference_dm).window(span, _STARVED_SHARE)
        data = np.ascontiguousarray(raw.T)
        good = _normalise(data)
        if mask_sigma:  # on clipped samples, so that a bright burst cannot mask its own channels
            clipped = np.clip(data, -_CLIP_SIGMA, _CLIP_SIGMA)
            good &= outlier_sigmas(moments(clipped.T)) <= mask_sigma
        data[~good] = 0
        core = range(first - start, min(first + _CORE_ROWS, total) - start)
        yield Block(data, good, sample, core, recording.most_scatter)


@inner
def clipped_moments(values: Floats) -> tuple[float, float]:
    """Mean and deviation of the finite values, after twice dropping those beyond 4σ."""
    mean = 0.0
    std = 0.0
    limit = np.inf
    # Sums are taken about one of the values, so that a large baseline costs no precision.
    for value in values:
        if abs(value) < np.inf:
            mean = float(value)
            break
    finite = 0.0
    for clipping in range(1 + _CLIPPINGS):
        count = 0.0
        total = 0.0
        squares = 0.0
        # With no branch in it, this loop vectorises.
        for t in range(len(values)):
            deviation = values[t] - mean
            kept = abs(deviation) < limit
            deviation = deviation if kept else 0.0
            count += 1.0 if kept else 0.0
            total += deviation
            squares += deviation * deviation
        if count < 2 or count == finite:  # then the limit has dropped none
            break
        if not clipping:
            finite = count
        mean += total / count
        std = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
        limit = _CLIP_SIGMA * std
    return mean, std


@kernel
def _normalise(data: Floats) -> Bools:
    """Remove each channel's drifting baseline and scale it to unit noise, in place.

    Returns which channels have any noise. The others, and samples that are not finite, become 0.
    """
    nchan, ntime = data.shape
    good = np.zeros(nchan, np.bool_)
    pieces = max(ntime // _BASELINE_ROWS, 1)
    for i in range(nchan):
        for piece in range(pieces):
            values = data[i, piece * ntime // pieces : (piece + 1) * ntime // pieces]
            baseline, _ = clipped_moments(values)
            for t in range(len(values)):
                values[t] -= baseline
        _, std = clipped_moments(data[i])
        good[i] = std > 0
        scale = 1 / std if std > 0 else 0.0
        for t in range(ntime):
            data[i, t] = data[i, t] * scale if np.isfinite(data[i, t]) else 0.0
    return good
