"""Taking out the steps in level between an observation's files.

Some recorders scale each file by itself. The step would outshine a burst that lies near it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ...spectra.moments import moments

# Two stretches are measured on each side of a join. Each has at most this many samples and values.
_MOST_SAMPLES = 1024
_MOST_VALUES = 1 << 19
_FEWEST_SAMPLES = 32
# A step is left alone unless it is this large, in the noise's deviations, and so many times what
# the level changes by within the files.
_SMALLEST_STEP = 0.25
_TIMES_USUAL = 3.0


class _Level(NamedTuple):
    """Each channel's mean and deviation over some samples. A dead channel's deviation is NaN."""

    mean: Floats
    std: Floats

    @classmethod
    def of(cls, spectra: Floats) -> _Level:
        stats = moments(spectra)
        variance = stats.squares / np.maximum(stats.counts - 1, 1)
        return cls(stats.mean, np.sqrt(np.where(variance > 0, variance, np.nan)))

    def step_to(self, other: _Level) -> float:
        """The root mean square, over channels, of the change in mean and in deviation."""
        change = np.hypot(other.mean - self.mean, other.std - self.std)
        sigmas = change / np.maximum(self.std, other.std)
        live = sigmas[np.isfinite(sigmas)]
        return float(np.sqrt(np.mean(live**2))) if live.size else 0.0


class _Scaling(NamedTuple):
    gain: Floats | float = 1.0
    offset: Floats | float = 0.0

    def applied(self, spectra: Floats) -> Floats:
        if self is _UNCHANGED:
            return spectra
        return (spectra * self.gain + self.offset).astype(np.float32)


_UNCHANGED = _Scaling()


def without_steps(parts: Sequence[Recording]) -> list[Callable[[int, int], Floats]]:
    """A `Recording.read` for each part, which carries on at the level of the part before it."""
    scalings = [_UNCHANGED]  # measured only as far as the parts are read

    def read(place: int, first: int, count: int) -> Floats:
        while (done := len(scalings)) <= place:
            scalings.append(_scaling(parts[done - 1], scalings[-1], parts[done]))
        return scalings[place].applied(parts[place].read(first, count))

    return [partial(read, place) for place in range(len(parts))]


def _scaling(before: Recording, so_far: _Scaling, after: Recording) -> _Scaling:
    """That of the part `after` a join, given that of the part `before` it."""
    affordable = max(_MOST_VALUES // len(before.freqs_mhz), _FEWEST_SAMPLES)
    count = min(_MOST_SAMPLES, affordable, before.nsamples // 2, after.nsamples // 2)
    if count < _FEWEST_SAMPLES:
        return so_far
    end = before.read(before.nsamples - 2 * count, 2 * count)
    earlier, last = map(_Level.of, np.split(end, 2))
    first, later = map(_Level.of, np.split(after.read(0, 2 * count), 2))
    usual = max(earlier.step_to(last), first.step_to(later))
    if last.step_to(first) < max(_SMALLEST_STEP, _TIMES_USUAL * usual):
        return so_far
    gain = np.nan_to_num(last.std / first.std, nan=1.0)
    offset = np.where(np.isfinite(last.std + first.std), last.mean - gain * first.mean, 0.0)
    return _Scaling(so_far.gain * gain, so_far.gain * offset + so_far.offset)
