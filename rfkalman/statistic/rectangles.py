"""The best description of a picture as one stretch of time that is bright in some bands."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from .jit import kernel

_WIDTH_STEP = 1.2  # ratio of one trial duration to the next
_STARTS_PER_WIDTH = 8


class Rectangles(NamedTuple):
    """The rows [start, stop) and the `columns` that are bright in them.

    `power` is the square of their S/N, less the cost of each band but the first.
    """

    power: float
    start: int
    stop: int
    columns: Bools


def best_fit(
    image: Floats, counts: Floats, rows: range, band_cost: float | None, column: int | None = None
) -> Rectangles:
    """Rectangles rectangles that share their rows to `image`.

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
    """
    spans = _spans(len(image), rows.start, rows.stop)
    return Rectangles(
        *_best_fit(image, counts, spans, band_cost or 0.0, -1 if column is None else column)
    )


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


@kernel
def _best_fit(
    image: Floats, counts: Floats, spans: Ints, band_cost: float, column: int
) -> tuple[float, int, int, Bools]:
    ncolumn = len(counts)
    sums, weights = _cumulative(image, counts)
    # No fit exceeds the one that gives each column a band of its own, which rules most spans out.
    bounds = np.zeros(len(spans))
    for k in range(len(spans)):
        start, stop = spans[k]
        for i in range(ncolumn):
            total = max(sums[stop, i] - sums[start, i], 0.0)
            bounds[k] += total * total / max(weights[stop, i] - weights[start, i], 1e-9)
    best_power = 0.0
    best_start, best_stop = spans[0]
    best_columns = np.zeros(ncolumn, dtype=np.bool_)
    along = np.zeros(ncolumn + 1)
    weight = np.zeros(ncolumn + 1)
    for k in np.argsort(-bounds):
        if bounds[k] <= best_power:
            break
        start, stop = spans[k]
        for i in range(ncolumn):
            along[i + 1] = along[i] + sums[stop, i] - sums[start, i]
            weight[i + 1] = weight[i] + weights[stop, i] - weights[start, i]
        if band_cost:
            power, columns = _several_bands(along, weight, band_cost)
        else:
            power, columns = _one_band(along, weight, column)
        if power > best_power and (column < 0 or columns[column]):
            best_power = power
            best_start = start
            best_stop = stop
            best_columns = columns
    return best_power, best_start, best_stop, best_columns


@kernel
def _cumulative(image: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Running sums along time of each column's channels, and of their variance."""
    sums = np.zeros((len(image) + 1, len(counts)))
    weights = np.zeros((len(image) + 1, len(counts)))
    roots = np.sqrt(counts)
    for row in range(len(image)):
        for i in range(len(counts)):
            present = abs(image[row, i]) < np.inf
            sums[row + 1, i] = sums[row, i] + (roots[i] * image[row, i] if present else 0.0)
            weights[row + 1, i] = weights[row, i] + (counts[i] if present else 0.0)
    return sums, weights


@kernel
def _one_band(along: Floats, weight: Floats, column: int) -> tuple[float, Bools]:
    ncolumn = len(along) - 1
    best = 0.0
    best_low = 0
    best_high = 0
    for low in range(ncolumn if column < 0 else column + 1):
        for high in range(max(low, column) + 1, ncolumn + 1):
            total = max(along[high] - along[low], 0.0)
            variance = weight[high] - weight[low]
            if total * total > best * variance and variance > 0:
                best = total * total / variance
                best_low = low
                best_high = high
    columns = np.zeros(ncolumn, dtype=np.bool_)
    columns[best_low:best_high] = True
    return best, columns


@kernel
def _several_bands(along: Floats, weight: Floats, band_cost: float) -> tuple[float, Bools]:
    """The best set of bands, by dynamic programming over where the last one starts."""
    ncolumn = len(along) - 1
    best = np.zeros(ncolumn + 1)  # for the columns below each index
    starts = np.full(ncolumn + 1, -1)  # of the band that ends there, if one does
    for high in range(1, ncolumn + 1):
        best[high] = best[high - 1]
        for low in range(high):
            total = max(along[high] - along[low], 0.0)
            variance = weight[high] - weight[low]
            if total * total > (best[high] - best[low] + band_cost) * variance and variance > 0:
                best[high] = best[low] + total * total / variance - band_cost
                starts[high] = low
    columns = np.zeros(ncolumn, dtype=np.bool_)
    high = ncolumn
    while high > 0:
        if starts[high] < 0:
            high -= 1
        else:
            columns[starts[high] : high] = True
            high = starts[high]
    return (best[ncolumn] + band_cost if best[ncolumn] else 0.0), columns
