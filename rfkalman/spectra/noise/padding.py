"""Finding the stretches of a waterfall that hold a constant in place of data.

Pipelines pad past the end of a file, and fill dropped or flagged samples, with zero, a mean or a
median. Counted as noise, such a stretch makes the real noise look like a signal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...statistic.jit import kernel

# Samples of few bits repeat by chance. A run is padding if chance would make one so long in fewer
# than this share of waterfalls.
_FALSE_RUNS = 1e-3
_PRIOR_RUNS = 20  # a channel with fewer runs than this takes its repeat rate mostly from the band
_FEWEST_CHANNELS = 32  # in a spectrum that chance cannot make constant, even with one bit
_LONGEST_SATURATION = 0.25  # share of the waterfall for which a pulse may hold the highest value
# Rounded noise takes its commonest value about √2 times as often as two other samples agree.
# Twice that is allowed for.
_COMMONEST = 3
_MANY_VALUED = 0.1  # samples that agree less often than this cannot favour one value by chance
_FILL_SIGMA = 4  # how clearly a value must be too common, to be taken for a fill
_HIGHEST_RATE = 0.999
STARVED_SHARE = 0.985  # of a channel's samples at one level, which leaves too few to give its noise


class _Favourite(NamedTuple):
    """The `value` that each channel repeats most often.

    Attributes
    ----------
    own, longest
        How many samples have it, and the most that do in a row.
    others, agreeing
        How many samples have another value, and how many of those equal the last such sample.
    inside
        Whether the channel has both higher and lower values, as it has not if it is clipped.
    """

    value: Floats
    own: Floats
    longest: Floats
    others: Floats
    agreeing: Floats
    inside: Bools

    @property
    def agreement(self) -> Floats:
        """The chance that two of the other samples are equal."""
        return (self.agreeing + 1) / (self.others + 2)


def without_padding(waterfall: Floats, starved_share: float = STARVED_SHARE) -> Floats:
    """A copy of `waterfall` (ntime, nchan) with NaN wherever it is padding.

    One more sample goes at each end of a stretch, since averaging or resizing mixes the two there.
    A pulse that saturates the digitiser is constant too, and stays.

    A channel goes too if its signal is so weak for its digitiser that the `starved_share` of it has
    one value. The few others lie many σ out, so any chance meeting of them would look like a burst.
    """
    waterfall = np.ascontiguousarray(waterfall)
    favourite = _Favourite(*_tally(waterfall, _most_repeated(waterfall)))
    rates = _repeat_rates(waterfall, favourite)
    shortest = 1 + np.ceil(math.log(_FALSE_RUNS / max(waterfall.size, 1)) / np.log(rates))
    masked = _without_runs(waterfall, shortest.astype(np.int64))
    if (filled := _is_fill(favourite)).any():
        masked[(waterfall == favourite.value) & filled] = np.nan
    if waterfall.shape[1] >= _FEWEST_CHANNELS:
        highest = np.fmax.reduce(waterfall, axis=1)
        constant = highest == np.fmin.reduce(waterfall, axis=1)
        masked[constant & (highest < np.fmax.reduce(highest))] = np.nan
    (suspects,) = np.nonzero(favourite.own > starved_share * (favourite.own + favourite.others))
    left = masked[:, suspects]  # without what was padding
    at_favourite = (left == favourite.value[suspects]).sum(axis=0)
    masked[:, suspects[at_favourite > starved_share * np.isfinite(left).sum(axis=0)]] = np.nan
    return masked


def _repeat_rates(waterfall: Floats, favourite: _Favourite) -> Floats:
    """Each channel's chance that a run of noise goes on for one more sample."""
    runs, repeats = _count_runs(waterfall)
    overall = (repeats.sum() + 1) / (runs.sum() + 2)
    typical = np.maximum((repeats + _PRIOR_RUNS * overall) / (runs + _PRIOR_RUNS), overall)
    # Noise that is weak for its digitiser stays at one value for much longer than at the others.
    usual = favourite.own - favourite.longest
    share = usual / np.maximum(usual + favourite.others, 1)
    weak = np.where(favourite.agreement > _MANY_VALUED, share, 0.0)
    return np.clip(weak, typical, _HIGHEST_RATE)


def _is_fill(favourite: _Favourite) -> Bools:
    """Which channels have their favourite in place of single samples too."""
    agreement = favourite.agreement
    expected = _COMMONEST * agreement * favourite.others + 1
    too_common = favourite.own - favourite.longest > expected + _FILL_SIGMA * np.sqrt(expected)
    return too_common & favourite.inside & (agreement < _MANY_VALUED)


@kernel
def _most_repeated(waterfall: Floats) -> Floats:
    """The value that makes most of each channel's repeats, if one does (Boyer and Moore's vote)."""
    ntime, nchan = waterfall.shape
    value = np.full(nchan, np.nan, dtype=waterfall.dtype)
    lead = np.zeros(nchan, dtype=np.int32)
    for row in range(1, ntime):
        for i in range(nchan):
            if waterfall[row, i] == waterfall[row - 1, i]:
                if not lead[i]:
                    value[i] = waterfall[row, i]
                lead[i] += 1 if value[i] == waterfall[row, i] else -1
    return value


@kernel
def _tally(
    waterfall: Floats, value: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Bools]:
    """The attributes of `_Favourite`."""
    ntime, nchan = waterfall.shape
    own = np.zeros(nchan)
    longest = np.zeros(nchan)
    others = np.zeros(nchan)
    agreeing = np.zeros(nchan)
    inside = np.zeros(nchan, dtype=np.bool_)
    for i in np.flatnonzero(np.isfinite(value)):
        run = 0
        above = below = False
        last = np.nan
        for row in range(ntime):
            sample = waterfall[row, i]
            run = run + 1 if sample == value[i] else 0
            if run:
                own[i] += 1
                longest[i] = max(longest[i], run)
            elif abs(sample) < np.inf:
                others[i] += 1
                agreeing[i] += sample == last
                above |= sample > value[i]
                below |= sample < value[i]
                last = sample
        inside[i] = above and below
    return value, own, longest, others, agreeing, inside


@kernel
def _count_runs(waterfall: Floats) -> tuple[Floats, Floats]:
    """How many runs of equal samples each channel has, and how many are longer than one sample.

    Their ratio is the chance of a repeat, and a few very long runs do not change it.
    """
    ntime, nchan = waterfall.shape
    runs = np.zeros(nchan)
    repeats = np.zeros(nchan)
    for row in range(1, ntime - 1):
        for i in range(nchan):
            value = waterfall[row, i]
            starts = (value != waterfall[row - 1, i]) & (abs(value) < np.inf)
            runs[i] += starts
            repeats[i] += starts & (value == waterfall[row + 1, i])
    return runs, repeats


@kernel
def _without_runs(waterfall: Floats, shortest: Ints) -> Floats:
    ntime, nchan = waterfall.shape
    masked = waterfall.copy()
    starts = np.zeros(nchan, dtype=np.int64)
    for stop in range(1, ntime + 1):
        for i in range(nchan):
            if stop < ntime and waterfall[stop, i] == waterfall[stop - 1, i]:
                continue
            start = starts[i]
            starts[i] = stop
            if stop - start >= shortest[i] and not _saturated(waterfall[:, i], start, stop):
                for row in range(max(start - 1, 0), min(stop + 1, ntime)):
                    masked[row, i] = np.nan
    return masked


@kernel
def _saturated(channel: Floats, start: int, stop: int) -> bool:
    if start == 0 or stop == len(channel) or stop - start > _LONGEST_SATURATION * len(channel):
        return False
    for row in range(len(channel)):  # noqa: SIM110 (numba has no generators here)
        if channel[row] > channel[start]:
            return False
    return True
