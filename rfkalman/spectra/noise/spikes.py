"""Telling a narrowband spike of interference from a burst's scintles, and removing it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...statistic.jit import inner, kernel
from .moments import local_median

_MEDIAN_REACH = 3  # channels either side, for a running median of seven
WIDEST_SPIKE = 2  # channels: a line may straddle a channel edge
_MOST_SPIKES = 3  # more than this at one instant looks like scintillation
# A channel is worth a running median only if it is this share of the limit from the band's mean.
_SCREEN = 0.8

# A fully scintillated burst's channels follow an exponential distribution, so its brightest ones
# are many times its mean. The limit therefore rises with the burst, as three measures show it.
# Each factor is the number of those means that a spike must exceed: about ln(channels) for the
# band's own mean, and more for the two local measures, which are noisier.
_PER_BAND_MEAN = 5
_PER_LOCAL_MEDIAN = 6
_PER_LOCAL_RMS = 11
_MEDIAN_NOISE = 1  # σ: noise seldom lifts the median of seven channels higher
_RMS_REACH = 20  # channels either side
_NOISE_POWER = 1.1  # of unit noise, with a margin so that most noise shows no burst around it

# A spike's edges are where it falls to noise, or to a small share of its height.
_SKIRT_SIGMA = 3.0
_SKIRT_SHARE = 0.15


class Spikes(NamedTuple):
    """What was found in each spectrum.

    Attributes
    ----------
    found
        How many spikes there were.
    removed
        Whether any spike was replaced.
    crowded
        Whether there were so many that they were taken for scintles, and kept.
    borrowed
        How much a lone spike added to the trigger's S/N.
    """

    found: Ints
    removed: Bools
    crowded: Bools
    borrowed: Floats

    @classmethod
    def none(cls, count: int) -> Spikes:
        """For so many spectra, in which nothing has been found yet."""
        return cls(
            np.zeros(count, int), np.zeros(count, bool), np.zeros(count, bool), np.zeros(count)
        )


def may_have_spikes(extremes: Floats, sigma: float) -> Ints:
    """Which spectra to look at, given how far each one's furthest channel is from its mean."""
    (rows,) = (extremes > _SCREEN * (sigma or np.inf)).nonzero()
    return rows


def without_spikes(z: Floats, raw: Floats, trigger: Floats, sigma: float) -> tuple[Floats, Spikes]:
    """Replace spikes by the running median of seven channels.

    Parameters
    ----------
    z : (nspectra, nchan)
        Spectra whose noise is a unit Gaussian. They are not changed.
    raw : (nspectra, nchan)
        The same spectra as the trigger saw them: over their noise, but not made Gaussian.
    trigger : (nchan,)
        The unit vector along which the trigger measured its S/N.
    sigma
        How far a spike stands from the running median. 0 finds none.
    """
    cleaned, counts, removed, crowded, borrowed = _without_spikes(z, raw, trigger, sigma)
    return cleaned, Spikes(counts, removed, crowded, borrowed)


@kernel
def _without_spikes(
    z: Floats, raw: Floats, trigger: Floats, sigma: float
) -> tuple[Floats, Ints, Bools, Bools, Floats]:
    count, nchan = z.shape
    counts = np.zeros(count, np.int64)
    removed = np.zeros(count, np.bool_)
    crowded = np.zeros(count, np.bool_)
    borrowed = np.zeros(count)
    starts = np.empty(nchan, np.int64)
    stops = np.empty(nchan, np.int64)
    levels = np.empty(nchan)
    cleaned = z  # copied at the first spike, as most batches have none
    copied = False
    for row in range(count):
        mean = 0.0
        for i in range(nchan):
            mean += z[row, i]
        mean /= nchan
        outliers = 0
        for i in range(nchan):
            outliers += abs(z[row, i] - mean) > _SCREEN * sigma
        if not outliers or not sigma:
            continue
        found = _find(z[row], mean, sigma, starts, stops, levels)
        counts[row] = found
        positive = 0
        for k in range(found):
            positive += z[row, starts[k]] > levels[k]
        crowded[row] = positive > _MOST_SPIKES
        removed[row] = found > 0 and not crowded[row]
        if not removed[row]:
            continue
        if not copied:
            cleaned = z.copy()
            copied = True
        for k in range(found):
            for i in range(starts[k], stops[k]):
                if positive == 1:
                    borrowed[row] += trigger[i] * max(raw[row, i] - levels[k], 0.0)
                cleaned[row, i] = levels[k]
    return cleaned, counts, removed, crowded, borrowed


@inner
def _find(z: Floats, mean: float, sigma: float, starts: Ints, stops: Ints, levels: Floats) -> int:
    """Fill in each spike's channels [start, stop) and local median, and return their number."""
    scratch = np.empty(2 * _MEDIAN_REACH + 1)
    found = 0
    i = 0
    while i < len(z):
        stop = i + 1
        if abs(z[i] - mean) > _SCREEN * sigma:
            level = local_median(z, i, _MEDIAN_REACH, scratch)
            if abs(z[i] - level) > sigma + _scintle_allowance(z, i, mean, level):
                start, stop = _extent(z, i, level)
                if stop - start <= WIDEST_SPIKE:
                    starts[found] = start
                    stops[found] = stop
                    levels[found] = level
                    found += 1
        i = stop
    return found


@inner
def _scintle_allowance(z: Floats, centre: int, mean: float, level: float) -> float:
    """How far, in σ, a scintle of the surrounding burst could stand above the local median."""
    mean_of_others = mean - z[centre] / len(z)
    return max(
        _PER_LOCAL_MEDIAN * (level - _MEDIAN_NOISE),
        _PER_LOCAL_RMS * _signal_around(z, centre),
        _PER_BAND_MEAN * mean_of_others,
    )


@inner
def _extent(z: Floats, centre: int, level: float) -> tuple[int, int]:
    """The channels [start, stop) over which the feature at `centre` stands out from `level`."""
    height = z[centre] - level
    sign = math.copysign(1.0, height)
    skirt = max(_SKIRT_SIGMA, _SKIRT_SHARE * abs(height))
    start = centre
    while start > 0 and sign * (z[start - 1] - level) > skirt:
        start -= 1
    stop = centre + 1
    while stop < len(z) and sign * (z[stop] - level) > skirt:
        stop += 1
    return start, stop


@inner
def _signal_around(z: Floats, centre: int) -> float:
    """The rms per channel, in σ, of whatever burst surrounds a channel; 0 for most noise."""
    power = 0.0
    count = 0
    highest = 0.0
    second = 0.0
    for i in range(max(centre - _RMS_REACH, 0), min(centre + _RMS_REACH + 1, len(z))):
        if abs(i - centre) > 1:
            square = z[i] ** 2
            power += min(square, second)  # the two largest are left out, as they may be spikes too
            second = max(second, min(highest, square))
            highest = max(highest, square)
            count += 1
    return math.sqrt(max(power / max(count - 2, 1) - _NOISE_POWER, 0.0))
