"""Telling a narrowband spike of interference from a burst's scintles."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.jit import kernel
from .moments import local_median

SPIKE, NARROW_FEATURES = 1, 2  # bits of the result, in the order of candidate.FLAGS

_MEDIAN_REACH = 3
_SIGNAL_REACH = 20
_WIDEST_SPIKE = 2  # channels: a line may straddle a channel edge
_MOST_SPIKES = 3  # more than this at one instant looks like scintillation


@kernel
def _signal_around(z: Floats, centre: int) -> float:
    """The rms per channel, in σ, of whatever burst surrounds a channel; 0 for most noise."""
    power, count, highest, second = 0.0, 0, 0.0, 0.0
    for i in range(max(centre - _SIGNAL_REACH, 0), min(centre + _SIGNAL_REACH + 1, len(z))):
        if abs(i - centre) > 1:
            square = z[i] ** 2
            power += min(square, second)  # the two largest are left out, as they may be spikes too
            highest, second = max(highest, square), max(second, min(highest, square))
            count += 1
    return math.sqrt(max(power / max(count - 2, 1) - 1.1, 0.0))


@kernel
def _find(z: Floats, mean: float, sigma: float, spans: Ints, levels: Floats) -> int:
    """Fill in the spikes' [start, stop) and local medians, and return how many there are."""
    scratch = np.empty(2 * _MEDIAN_REACH + 1)
    found, i = 0, 0
    while i < len(z):
        start, stop = i, i + 1
        if abs(z[i] - mean) > 0.8 * sigma:
            level = local_median(z, i, _MEDIAN_REACH, scratch)
            height = z[i] - level
            # A scintillating burst scatters by as much as it is bright, so the limit rises with it.
            broadband = mean - z[i] / len(z)
            if abs(height) > sigma + max(6 * (level - 1), 11 * _signal_around(z, i), 5 * broadband):
                sign, skirt = math.copysign(1.0, height), max(3.0, 0.15 * abs(height))
                while start > 0 and sign * (z[start - 1] - level) > skirt:
                    start -= 1
                while stop < len(z) and sign * (z[stop] - level) > skirt:
                    stop += 1
                if stop - start <= _WIDEST_SPIKE:
                    spans[found, 0], spans[found, 1], levels[found] = start, stop, level
                    found += 1
        i = stop
    return found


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
        found = _find(z[row], mean, sigma, spans, levels)
        bright = 0
        for k in range(found):
            bright += z[row, spans[k, 0]] > levels[k]
        if bright > _MOST_SPIKES:
            flags[row] |= NARROW_FEATURES
        if found and bright <= _MOST_SPIKES:
            flags[row] |= SPIKE
            for k in range(found):
                for i in range(spans[k, 0], spans[k, 1]):
                    if bright == 1:
                        borrowed[row] += trigger[i] * max(raw[row, i] - levels[k], 0.0)
                    z[row, i] = levels[k]
    return flags, borrowed


@kernel
def narrow_snr(z: Floats) -> Floats:
    """Each spectrum's strongest feature of either sign, 2 to 6 channels wide and under 2% of the band."""
    count, nchan = z.shape
    best, sums = np.zeros(count), np.zeros(nchan + 1)
    for row in range(count):
        for i in range(nchan):
            sums[i + 1] = sums[i] + z[row, i]
        for width in range(2, min(max(nchan // 50, 2), 6) + 1):
            highest, level = 0.0, width * sums[nchan] / nchan
            for i in range(nchan - width + 1):
                highest = max(highest, abs(sums[i + width] - sums[i] - level))
            best[row] = max(best[row], highest / math.sqrt(width))
    return best
