"""The best description of a picture as one stretch of time that is bright in some bands."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from .jit import inner, kernel

_WIDTH_STEP = 1.2  # ratio of one trial duration to the next
_STARTS_PER_WIDTH = 8
_TIE = 1e-12  # powers that differ by less than this share are equal but for rounding


class Rectangles(NamedTuple):
    """The rows [start, stop) and the `columns` that are bright in them.

    `power` is the square of their S/N, less the cost of each band but the first.
    """

    power: float
    start: int
    stop: int
    columns: Bools


def best_fit(
    image: Floats,
    counts: Floats,
    rows: range,
    band_cost: float | None,
    column: int | None = None,
    shifts: Ints | None = None,
    least: float = 0.0,
) -> Rectangles:
    """Fit rectangles that share their rows to `image`.

    Parameters
    ----------
    image : (ntime, ncolumn)
        In σ, with NaN for what is missing.
    counts : (ncolumn,)
        How many channels each column sums.
    rows
        The fit must overlap these.
    band_cost
        The S/N² that a further band, with a brightness of its own, must add. None allows one band.
    column
        If given, the fit must include this column.
    shifts : (ncolumn,), optional
        Each column is first moved later by so many rows.
    least
        The power that a fit must reach. If none does, the result has a power of 0.
    """
    spans = _spans(len(image), rows.start, rows.stop)
    shifts = np.zeros(len(counts), np.int64) if shifts is None else shifts
    column = -1 if column is None else column
    return Rectangles(*_best_fit(image, counts, shifts, spans, band_cost or 0.0, column, least))


@lru_cache(maxsize=256)
def _spans(ntime: int, first: int, stop: int) -> Ints:
    """Rows of (start, stop) that overlap [first, stop): of any length, in small steps."""
    spans: set[tuple[int, int]] = set()
    width = 1
    while width < ntime * _WIDTH_STEP:
        stride = max(width // _STARTS_PER_WIDTH, 1)
        for start in range(first - width + 1, stop, stride):
            spans.add((max(start, 0), min(start + width, ntime)))
        width = max(width + 1, int(width * _WIDTH_STEP))
    return np.array(sorted(spans), dtype=np.int64)


@inner
def _summed(
    image: Floats, counts: Floats, shifts: Ints, spans: Ints
) -> tuple[Floats, Floats, Floats]:
    """Running sums along time of each column's channels and of their variance, and a bound.

    That is each span's power if every column had a band of its own, which no fit exceeds.
    """
    ntime, ncolumn = image.shape
    sums = np.zeros((ntime + 1, ncolumn))
    weights = np.zeros((ntime + 1, ncolumn))
    for i in range(ncolumn):
        root = math.sqrt(counts[i])
        total = weight = 0.0
        for row in range(ntime):
            source = np.uintp(row - shifts[i])  # a negative one becomes a huge one
            if source < np.uintp(ntime) and abs(image[source, i]) < np.inf:
                total += root * image[source, i]
                weight += counts[i]
            sums[row + 1, i] = total
            weights[row + 1, i] = weight
    bounds = np.zeros(len(spans))
    for k in range(len(spans)):
        start, stop = spans[k, 0], spans[k, 1]
        bound = 0.0
        for i in range(ncolumn):
            total = max(sums[stop, i] - sums[start, i], 0.0)
            bound += total * total / max(weights[stop, i] - weights[start, i], 1e-9)
        bounds[k] = bound
    return sums, weights, bounds


@kernel
def _best_fit(
    image: Floats,
    counts: Floats,
    shifts: Ints,
    spans: Ints,
    band_cost: float,
    column: int,
    least: float,
) -> tuple[float, int, int, Bools]:
    ncolumn = len(counts)
    sums, weights, bounds = _summed(image, counts, shifts, spans)
    likeliest = 0  # is tried first, as its fit rules most of the others out
    for k in range(len(spans)):
        likeliest = k if bounds[k] > bounds[likeliest] else likeliest
    best_power = 0.0
    best_span = 0
    best_columns = np.zeros(ncolumn, np.bool_)
    along = np.zeros(ncolumn + 1)
    weight = np.zeros(ncolumn + 1)
    ends = np.zeros(ncolumn, np.int64)
    for turn in range(-1, len(spans)):
        k = likeliest if turn < 0 else turn
        start, stop = spans[k, 0], spans[k, 1]
        # Spans that differ only by missing data fit equally well. The shorter is taken.
        is_shorter = stop - start < spans[best_span, 1] - spans[best_span, 0]
        to_beat = best_power * (1 - _TIE if is_shorter else 1 + _TIE)
        if bounds[k] <= to_beat or bounds[k] < least or turn == likeliest:
            continue
        total = variance = 0.0
        count = 0
        for i in range(ncolumn):
            own = sums[stop, i] - sums[start, i]
            total += own
            variance += weights[stop, i] - weights[start, i]
            along[i + 1] = total
            weight[i + 1] = variance
            ends[count] = i  # a band would do better without a column below zero at either end
            count += (own >= 0) | (i == column)
        if band_cost:
            power, columns = _several_bands(along, weight, ends[:count], band_cost)
        else:
            power, columns = _one_band(along, weight, ends[:count], column, to_beat)
        if power > to_beat and power >= least and (column < 0 or columns[column]):
            best_power = power
            best_span = k
            best_columns = columns
    return best_power, spans[best_span, 0], spans[best_span, 1], best_columns


@inner
def _one_band(
    along: Floats, weight: Floats, ends: Ints, column: int, to_beat: float
) -> tuple[float, Bools]:
    """The best band that starts and ends at two of the columns `ends`, if it is over `to_beat`."""
    best = to_beat
    best_low = best_high = 0
    first_high = 0
    while first_high < len(ends) and ends[first_high] < column:
        first_high += 1
    for k in range(len(ends) if column < 0 else first_high + 1):
        low = np.uintp(ends[k])
        for place in range(np.uintp(max(k, first_high)), np.uintp(len(ends))):
            high = np.uintp(ends[place] + 1)
            total = along[high] - along[low]
            variance = weight[high] - weight[low]
            if total * abs(total) > best * variance and variance > 0:
                best = total * total / variance
                best_low = ends[k]
                best_high = ends[place] + 1
    columns = np.zeros(len(along) - 1, np.bool_)
    for i in range(best_low, best_high):
        columns[i] = True
    return best, columns


@inner
def _several_bands(
    along: Floats, weight: Floats, ends: Ints, band_cost: float
) -> tuple[float, Bools]:
    """The best set of bands, by dynamic programming over which of `ends` the last one starts at."""
    best = np.zeros(len(ends) + 1)  # for the columns below each of the ends
    starts = np.zeros(len(ends), np.int64)  # of the band that ends there, or -1
    for last in range(len(ends)):
        high = np.uintp(ends[last] + 1)
        power = best[last]
        starts[last] = -1
        for first in range(last + 1):
            low = np.uintp(ends[first])
            total = along[high] - along[low]
            variance = weight[high] - weight[low]
            if total * abs(total) > (power - best[first] + band_cost) * variance and variance > 0:
                power = best[first] + total * total / variance - band_cost
                starts[last] = first
        best[last + 1] = power
    columns = np.zeros(len(along) - 1, np.bool_)
    last = len(ends) - 1
    while last >= 0:
        if starts[last] >= 0:
            for i in range(ends[starts[last]], ends[last] + 1):
                columns[i] = True
            last = starts[last]
        last -= 1
    return (best[-1] + band_cost if best[-1] else 0.0), columns
