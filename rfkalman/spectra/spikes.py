"""Telling a narrowband spike of interference from a burst's scintles."""

from __future__ import annotations

import math

import numpy as np

from ..statistic.jit import Floats, Ints, kernel
from .moments import local_median

SPIKE, NARROW_FEATURES = 1, 2  # bits of the result, in the order of candidate.FLAGS

_MEDIAN_REACH = 3
_SIGNAL_REACH = 12
_WIDEST_SPIKE = 2  # channels: a line may straddle a channel edge
_MOST_SPIKES = 3  # more than this at one instant looks like scintillation


@kernel
def _signal_around(z: Floats, centre: int) -> float:
    """The rms per channel, in σ, of whatever burst surrounds a channel; 0 for most noise."""
    power, count = 0.0, 0
    for i in range(max(centre - _SIGNAL_REACH, 0), min(centre + _SIGNAL_REACH + 1, len(z))):
        if abs(i - centre) > 1:
            power += min(z[i] ** 2, 16.0)
            count += 1
    return math.sqrt(max(power / max(count, 1) - 1.4, 0.0))


@kernel
def _find(z: Floats, mean: float, sigma: float, spans: Ints, levels: Floats) -> tuple[int, bool]:
    """Fill in the spikes' [start, stop) and local medians. Also say whether a wider feature stood out."""
    scratch = np.empty(2 * _MEDIAN_REACH + 1)
    found, wider, i = 0, False, 0
    while i < len(z):
        start, stop = i, i + 1
        if abs(z[i] - mean) > 0.8 * sigma:
            level = local_median(z, i, _MEDIAN_REACH, scratch)
            height = z[i] - level
            # A scintillating burst scatters by as much as it is bright, so the limit rises with it.
            if abs(height) > sigma + 6 * max(level - 1, _signal_around(z, i)):
                sign, skirt = math.copysign(1.0, height), max(3.0, 0.15 * abs(height))
                while start > 0 and sign * (z[start - 1] - level) > skirt:
                    start -= 1
                while stop < len(z) and sign * (z[stop] - level) > skirt:
                    stop += 1
                if stop - start > _WIDEST_SPIKE:
                    wider = True
                else:
                    spans[found, 0], spans[found, 1], levels[found] = start, stop, level
                    found += 1
        i = stop
    return found, wider


@kernel
def remove_spikes(z: Floats, raw: Floats, trigger: Floats, sigma: float) -> tuple[Ints, Floats]:
    """Replace spikes in the Gaussian spectra `z` by the 7-channel running median, in place.

    Returns each spectrum's flag bits, and how much a lone spike added to the trigger's S/N. That is
    measured on `raw`, the spectra over their noise, along the unit vector `trigger`.
    """
    count, nchan = z.shape
    flags, borrowed = np.zeros(count, dtype=np.int64), np.zeros(count)
    spans, levels = np.empty((nchan, 2), dtype=np.int64), np.empty(nchan)
    for row in range(count):
        mean, suspects = 0.0, 0
        for i in range(nchan):
            mean += z[row, i]
        mean /= nchan
        for i in range(nchan):
            suspects += abs(z[row, i] - mean) > 0.8 * sigma
        if not suspects or not sigma:
            continue
        found, wider = _find(z[row], mean, sigma, spans, levels)
        bright = 0
        for k in range(found):
            bright += z[row, spans[k, 0]] > levels[k]
        if wider or bright > _MOST_SPIKES:
            flags[row] |= NARROW_FEATURES
        if found and bright <= _MOST_SPIKES:
            flags[row] |= SPIKE
            for k in range(found):
                for i in range(spans[k, 0], spans[k, 1]):
                    if bright == 1:
                        borrowed[row] += trigger[i] * max(raw[row, i] - levels[k], 0.0)
                    z[row, i] = levels[k]
    return flags, borrowed
