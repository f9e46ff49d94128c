"""Finding the stretches of a waterfall that hold a constant in place of data.

Pipelines pad past the end of a file, and fill dropped or flagged samples, with zero, a mean or a
median. Counted as noise, such a stretch makes the real noise look like a signal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...statistic.jit import inner, kernel

# Samples of few bits repeat by chance. A run is padding if chance would make one so long in fewer
# than this share of waterfalls.
_FALSE_RUNS = 1e-3
_PRIOR_RUNS = 20  # a channel with fewer runs than this takes its repeat rate mostly from the band
_FEWEST_CHANNELS = 32  # in a spectrum that chance cannot make constant, even with one bit
_TRIED_CHANNELS = 8  # are enough to show that nearly any spectrum is not constant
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
    own: Ints
    longest: Ints
    others: Ints
    agreeing: Ints
    inside: Bools

    @property
    def agreement(self) -> Floats:
        """The chance that two of the other samples are equal."""
        return (self.agreeing + 1) / (self.others + 2)


class _Runs(NamedTuple):
    """Each channel's runs of equal samples.

    Attributes
    ----------
    total, repeats
        How many there are, and how many are longer than one sample. Their ratio is the chance of
        a repeat, and a few very long runs do not change it.
    longest
        The length of the longest.
    value
        The value that makes most of the repeats, if one does.
    """

    total: Ints
    repeats: Ints
    longest: Ints
    value: Floats


def without_padding(waterfall: Floats, starved_share: float = STARVED_SHARE) -> Floats:
    """A copy of `waterfall` (ntime, nchan) with NaN wherever it is padding.

    One more sample goes at each end of a stretch, since averaging or resizing mixes the two there.
    A pulse that saturates the digitiser is constant too, and stays.

    A channel goes too if its signal is so weak for its digitiser that the `starved_share` of it has
    one value. The few others lie many σ out, so any chance meeting of them would look like a burst.
    """
    masked = np.array(waterfall, order="C")
    runs = _Runs(*_runs(masked))
    favourite = _Favourite(runs.value, *_tally(masked, runs.value))
    rates = _repeat_rates(runs, favourite)
    shortest = 1 + np.ceil(math.log(_FALSE_RUNS / max(masked.size, 1)) / np.log(rates))
    is_dead = runs.longest >= np.maximum(shortest, len(masked))
    masked[:, is_dead] = np.nan
    (running,) = np.nonzero((runs.longest >= shortest) & ~is_dead)
    _mask_runs(waterfall.take(running, axis=1), running, shortest, masked)
    if (filled := _is_fill(favourite)).any():
        masked[(waterfall == favourite.value) & filled] = np.nan
    if waterfall.shape[1] >= _FEWEST_CHANNELS:
        masked[_constant_rows(waterfall)] = np.nan
    is_suspect = favourite.own > starved_share * (favourite.own + favourite.others)
    (suspects,) = np.nonzero(is_suspect & ~is_dead)
    left = masked[:, suspects]  # without what was padding
    at_favourite = (left == favourite.value[suspects]).sum(axis=0)
    masked[:, suspects[at_favourite > starved_share * np.isfinite(left).sum(axis=0)]] = np.nan
    return masked


def _constant_rows(waterfall: Floats) -> Ints:
    """The spectra that have one value throughout, unless that is the highest of any."""
    some = waterfall[:, :: waterfall.shape[1] // _TRIED_CHANNELS].T.copy()
    (rows,) = np.nonzero(~(np.fmax.reduce(some) > np.fmin.reduce(some)))
    levels = np.fmax.reduce(waterfall[rows], axis=1)
    is_constant = levels == np.fmin.reduce(waterfall[rows], axis=1)
    if not is_constant.any():
        return rows[is_constant]
    return rows[is_constant & (levels < np.fmax.reduce(waterfall, axis=None))]


def _repeat_rates(runs: _Runs, favourite: _Favourite) -> Floats:
    """Each channel's chance that a run of noise goes on for one more sample."""
    overall = (runs.repeats.sum() + 1) / (runs.total.sum() + 2)
    own = (runs.repeats + _PRIOR_RUNS * overall) / (runs.total + _PRIOR_RUNS)
    typical = np.maximum(own, overall)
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


# The next two go along each spectrum without branching, so that the compiler can vectorise them.


@kernel
def _runs(waterfall: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    """The attributes of `_Runs`. The value is found by Boyer and Moore's vote."""
    ntime, nchan = waterfall.shape
    count = np.zeros(nchan, np.int32)
    repeats = np.zeros(nchan, np.int32)
    longest = np.zeros(nchan, np.int32)
    extra = np.zeros(nchan, np.int32)  # samples in the current run after its first
    lead = np.zeros(nchan, np.int32)
    value = _unknown(waterfall)
    for row in range(1, ntime):
        for i in range(nchan):
            sample = waterfall[row, i]
            is_repeat = sample == waterfall[row - 1, i]
            leader = value[i]
            leader = sample if is_repeat & (lead[i] == 0) else leader
            vote = np.int32(1) if sample == leader else np.int32(-1)
            lead[i] += vote * is_repeat
            value[i] = leader
        for i in range(nchan):
            length = np.int32(extra[i] + 1)
            length = length if waterfall[row, i] == waterfall[row - 1, i] else np.int32(0)
            extra[i] = length
            longest[i] = max(longest[i], length)
        for i in range(nchan if row < ntime - 1 else 0):
            sample = waterfall[row, i]
            starts = (sample != waterfall[row - 1, i]) & np.isfinite(sample)
            count[i] += starts
            repeats[i] += starts & (sample == waterfall[row + 1, i])
    for i in range(nchan):
        longest[i] += 1
    return count, repeats, longest, value


@kernel
def _tally(waterfall: Floats, value: Floats) -> tuple[Ints, Ints, Ints, Ints, Bools]:
    """The other attributes of `_Favourite`. They are all 0 for a channel that has no `value`."""
    ntime, nchan = waterfall.shape
    own = np.zeros(nchan, np.int32)
    longest = np.zeros(nchan, np.int32)
    run = np.zeros(nchan, np.int32)
    above = np.zeros(nchan, np.int32)
    others = np.zeros(nchan, np.int32)
    agreeing = np.zeros(nchan, np.int32)
    last = _unknown(waterfall)
    for row in range(ntime):
        for i in range(nchan):
            is_own = waterfall[row, i] == value[i]
            length = np.int32(run[i] + 1)
            length = length if is_own else np.int32(0)
            own[i] += is_own
            run[i] = length
            longest[i] = max(longest[i], length)
        for i in range(nchan):
            sample = waterfall[row, i]
            previous = last[i]
            is_above = np.isfinite(sample) & (sample > value[i])
            is_other = is_above | (np.isfinite(sample) & (sample < value[i]))
            above[i] += is_above
            others[i] += is_other
            agreeing[i] += is_other & (sample == previous)
            last[i] = sample if is_other else previous
    inside = np.zeros(nchan, np.bool_)
    for i in range(nchan):
        inside[i] = 0 < above[i] < others[i]
    return own, longest, others, agreeing, inside


@inner
def _unknown(waterfall: Floats) -> Floats:
    """A spectrum of NaN. ``np.full`` takes several times as long to compile."""
    spectrum = np.empty(waterfall.shape[1], waterfall.dtype)
    for i in range(len(spectrum)):
        spectrum[i] = np.nan
    return spectrum


@kernel
def _mask_runs(samples: Floats, channels: Ints, shortest: Floats, masked: Floats) -> None:
    """Put NaN in these `channels` of `masked`, wherever their `samples` have too long a run."""
    ntime = len(samples)
    starts = np.zeros(len(channels), np.int64)
    for stop in range(1, ntime + 1):
        for k in range(len(channels)):
            if stop < ntime and samples[stop, k] == samples[stop - 1, k]:
                continue
            start = starts[k]
            starts[k] = stop
            if stop - start >= shortest[channels[k]] and not _saturated(samples, k, start, stop):
                for row in range(max(start - 1, 0), min(stop + 1, ntime)):
                    masked[row, channels[k]] = np.nan


@inner
def _saturated(waterfall: Floats, channel: int, start: int, stop: int) -> bool:
    ntime = len(waterfall)
    if start == 0 or stop == ntime or stop - start > _LONGEST_SATURATION * ntime:
        return False
    for row in range(ntime):  # noqa: SIM110 (numba has no generators here)
        if waterfall[row, channel] > waterfall[start, channel]:
            return False
    return True
