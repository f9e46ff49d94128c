"""The tree's segment states carried through the FDMT: a Kalman score for every DM and time.

The noise's part of a state is the same for every path through a band, so a cell holds just three
numbers: the `level`, `slope` and data's part of the `constant` of `statistic.tree.RunState`.
Cells are float32, and so are the factors that the kernels apply to them, as one float64 would widen
a whole loop.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..statistic.jit import kernel
from ..statistic.tree import RunState, join, leaf
from .fdmt import Subband

# The first axis of an array of cells. The others are (sweep, time).
_NUMBERS = 3
_LEVEL, _SLOPE, _CONSTANT = range(_NUMBERS)
_SWEEPS_AT_ONCE = 16  # of the whole band, whose cells are then scored while in the cache


def kalman_transform(
    band: Subband, data: Floats, sums: Floats, good: Bools, walked: Floats, q: float
) -> Floats:
    """Score the spectrum along every path.

    Parameters
    ----------
    band
        From `fdmt.plan`.
    data : (nchan, ntime)
        float32, with unit noise, and 0 in channels that are not `good`.
    sums : (sweep, time)
        What `fdmt.transform` gives for the data.
    good : (nchan,)
    walked : (nchan,)
        From `pattern.positions`.
    q
        The variance of one step of the walk.

    Returns
    -------
    (sweep, time)
        The paper's score.
    """
    scores = np.empty_like(sums)
    noise, cells_of = _states(band, data, good, q * np.diff(walked, prepend=0.0))
    offset = noise.constant - 0.5 * np.log1p(noise.curvature)
    curvature, count, offset = np.array([noise.curvature, good.sum(), offset], np.float32)
    for first in range(0, len(sums), _SWEEPS_AT_ONCE):
        sweeps = slice(first, first + _SWEEPS_AT_ONCE)
        _finish(cells_of(sweeps), sums[sweeps], curvature, count, offset, scores[sweeps])
    return scores


def _states(
    band: Subband, data: Floats, good: Bools, step_variances: Floats
) -> tuple[RunState, Callable[[slice], Floats]]:
    """The band's state for data of zero, and a function that makes the cells of some sweeps."""
    if band.halves is None:
        return _channel_states(data[band.first], good[band.first], step_variances[band.first])
    low, below = _whole_states(band.halves[0], data, good, step_variances)
    high, above = _whole_states(band.halves[1], data, good, step_variances)
    shrink = 1 / (1 + low.spread * high.curvature)

    def cells_of(sweeps: slice) -> Floats:
        offsets = band.offsets[sweeps]
        cells = np.empty((_NUMBERS, len(offsets), data.shape[1]), dtype=np.float32)
        _join(
            below,
            above,
            band.low_rows[sweeps],
            band.high_rows[sweeps],
            offsets,
            cells,
            spread=np.float32(low.spread),
            curvature=np.float32(high.curvature),
            onward=np.float32(high.carry * shrink),
            backward=np.float32(low.carry * shrink),
            half_shrink=np.float32(shrink / 2),
        )
        return cells

    return join(low, high), cells_of


def _whole_states(
    band: Subband, data: Floats, good: Bools, step_variances: Floats
) -> tuple[RunState, Floats]:
    noise, cells_of = _states(band, data, good, step_variances)
    return noise, cells_of(slice(None))


def _channel_states(
    flux: Floats, is_good: bool, step_variance: float
) -> tuple[RunState, Callable[[slice], Floats]]:
    """As `_states`, for one channel, whose cells are the same for every sweep."""
    silent = leaf(0.0, float(is_good), step_variance)
    unit = leaf(1.0, float(is_good), step_variance)
    factors = np.array([unit.level, unit.slope, unit.constant - silent.constant], np.float32)
    cells = factors[:, None, None] * flux
    cells[_CONSTANT] *= flux
    return silent, lambda _sweeps: cells


@kernel
def _join(
    low: Floats,
    high: Floats,
    low_rows: Ints,
    high_rows: Ints,
    offsets: Ints,
    cells: Floats,
    spread: float,
    curvature: float,
    onward: float,
    backward: float,
    half_shrink: float,
) -> None:
    """`tree.join` for the data's part.

    Each output has a loop of its own, which is what the vectoriser can prove safe.
    """
    for row in range(cells.shape[1]):
        below = low_rows[row]
        above = high_rows[row]
        start = offsets[row]
        level = low[_LEVEL, below, start:]
        slope = high[_SLOPE, above]

        out = cells[_LEVEL, row]
        high_level = high[_LEVEL, above]
        for t in range(len(level)):
            out[t] = high_level[t] + onward * (level[t] + spread * slope[t])

        out = cells[_SLOPE, row]
        low_slope = low[_SLOPE, below, start:]
        for t in range(len(level)):
            out[t] = low_slope[t] + backward * (slope[t] - curvature * level[t])

        out = cells[_CONSTANT, row]
        low_constant = low[_CONSTANT, below, start:]
        high_constant = high[_CONSTANT, above]
        for t in range(len(level)):
            met = (
                level[t] * (slope[t] + slope[t] - curvature * level[t])
                + spread * slope[t] * slope[t]
            )
            out[t] = low_constant[t] + high_constant[t] + half_shrink * met

        for number in range(_NUMBERS):
            for t in range(np.uintp(len(level)), np.uintp(cells.shape[2])):
                cells[number, row, t] = 0


@kernel
def _finish(
    cells: Floats, sums: Floats, curvature: float, count: float, offset: float, scores: Floats
) -> None:
    """`tree.finish` for `count` good channels. `offset` is the noise's part of the score."""
    half = np.float32(0.5)
    inverse = np.float32(1) / count
    prior = half / (np.float32(1) + curvature)
    for row in range(len(scores)):
        total = sums[row]
        slope = cells[_SLOPE, row]
        constant = cells[_CONSTANT, row]
        out = scores[row]
        for t in range(len(out)):
            mean = total[t] * inverse
            rest = slope[t] - curvature * mean
            out[t] = (
                offset
                + constant[t]
                + mean * (slope[t] - half * mean * (curvature + count))
                + prior * rest * rest
            )
