"""The tree's segment states carried through the FDMT: a Kalman score for every DM and time.

The noise's part of a state is the same for every path through a band, so a cell holds just four numbers:
the plain sum, and the `level`, `slope` and data's part of the `constant` of `statistic.tree.Segment`.
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..statistic.jit import kernel
from ..statistic.tree import Segment, join, leaf
from .fdmt import Band

_SUM, _LEVEL, _SLOPE, _CONSTANT = range(4)


def kalman_transform(
    band: Band, data: Floats, good: Bools, walked: Floats, q: float
) -> tuple[Floats, Floats]:
    """The sums and the paper's scores, each (sweep, time), of `data` with unit noise and 0 where not `good`.

    `walked` is from `pattern.positions`.
    """
    noise, cells = _states(band, data, good, q * np.diff(walked, prepend=0.0))
    scores = np.empty(cells.shape[1:], dtype=np.float32)
    offset = noise.constant - 0.5 * np.log1p(noise.curvature)
    _finish(cells, *np.float32((noise.curvature, good.sum(), offset)), scores)  # type: ignore[arg-type, misc]
    return cells[_SUM], scores


def _states(
    band: Band, data: Floats, good: Bools, step_variances: Floats
) -> tuple[Segment, Floats]:
    """The band's state for data of zero, and its cells."""
    if band.halves is None:
        silent, unit = (
            leaf(flux, float(good[band.first]), step_variances[band.first]) for flux in (0.0, 1.0)
        )
        cells = np.empty((4, 1, data.shape[1]), dtype=np.float32)
        _start(
            data[band.first],
            np.array([unit.level, unit.slope, unit.constant - silent.constant], "f4"),
            cells,
        )
        return silent, cells
    (low, below), (high, above) = (
        _states(half, data, good, step_variances) for half in band.halves
    )
    shrink = 1 / (1 + low.spread * high.curvature)
    factors = np.array(
        [low.spread, high.curvature, high.carry * shrink, low.carry * shrink, shrink / 2], "f4"
    )
    cells = np.empty((4, len(band.offsets), data.shape[1]), dtype=np.float32)
    _join(below, above, band.low_rows, band.high_rows, band.offsets, factors, cells)
    return join(low, high), cells


@kernel
def _start(flux: Floats, factors: Floats, cells: Floats) -> None:
    level, slope, constant = factors[0], factors[1], factors[2]
    for t in range(len(flux)):
        cells[_SUM, 0, t], cells[_LEVEL, 0, t] = flux[t], level * flux[t]
        cells[_SLOPE, 0, t], cells[_CONSTANT, 0, t] = slope * flux[t], constant * flux[t] * flux[t]


@kernel
def _join(
    low: Floats,
    high: Floats,
    low_rows: Ints,
    high_rows: Ints,
    offsets: Ints,
    factors: Floats,
    cells: Floats,
) -> None:
    """`tree.join` for the data's part. One output a loop, which is what the vectoriser can prove safe."""
    spread, curvature, onward, backward, half = (
        factors[0],
        factors[1],
        factors[2],
        factors[3],
        factors[4],
    )
    for row in range(cells.shape[1]):
        below, above, start = low_rows[row], high_rows[row], offsets[row]
        level, slope = low[_LEVEL, below, start:], high[_SLOPE, above]
        out, first, second = cells[_SUM, row], low[_SUM, below, start:], high[_SUM, above]
        for t in range(len(level)):
            out[t] = first[t] + second[t]
        out, second = cells[_LEVEL, row], high[_LEVEL, above]
        for t in range(len(level)):
            out[t] = second[t] + onward * (level[t] + spread * slope[t])
        out, first = cells[_SLOPE, row], low[_SLOPE, below, start:]
        for t in range(len(level)):
            out[t] = first[t] + backward * (slope[t] - curvature * level[t])
        out, first, second = (
            cells[_CONSTANT, row],
            low[_CONSTANT, below, start:],
            high[_CONSTANT, above],
        )
        for t in range(len(level)):
            met = (
                level[t] * (slope[t] + slope[t] - curvature * level[t])
                + spread * slope[t] * slope[t]
            )
            out[t] = first[t] + second[t] + half * met
        cells[:, row, len(level) :] = 0


@kernel
def _finish(cells: Floats, curvature: float, count: float, offset: float, scores: Floats) -> None:
    """`tree.finish`."""
    half = np.float32(0.5)
    inverse, prior = np.float32(1) / count, half / (np.float32(1) + curvature)
    for row in range(len(scores)):
        total, slope, constant, out = (
            cells[_SUM, row],
            cells[_SLOPE, row],
            cells[_CONSTANT, row],
            scores[row],
        )
        for t in range(len(out)):
            mean = total[t] * inverse
            rest = slope[t] - curvature * mean
            out[t] = (
                offset
                + constant[t]
                + mean * (slope[t] - half * mean * (curvature + count))
                + prior * rest * rest
            )
