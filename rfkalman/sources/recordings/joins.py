"""Making one recording of an observation that is in several files, or has lost some samples.

Some recorders scale each file by itself. The step would outshine a burst that lies near it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...model.physics import SECONDS_PER_DAY
from ...spectra.dedisperse import Recording
from ...spectra.noise.moments import moments

_LONGEST_GAP_S = 3600.0  # files that are further apart are different observations

# Two stretches are measured on each side of a join. Each has at most this many samples and values.
_MOST_SAMPLES = 1024
_MOST_VALUES = 1 << 19
_FEWEST_SAMPLES = 32
# A step is left alone unless it is this large, in the noise's deviations, and so many times what
# the level changes by within the files.
_SMALLEST_STEP = 0.25
_TIMES_USUAL = 3.0


class RecordedStretch(NamedTuple):
    """Unbroken samples, and what reads them. `read` counts from `skipped` samples before them."""

    samples: range
    read: Callable[[int, int], Floats]
    skipped: int = 0


def spliced(recording: Recording, stretches: Sequence[RecordedStretch]) -> Recording:
    """`recording` with its samples in these places, which are in order, and NaN between them."""

    def read(first: int, count: int) -> np.ndarray:
        for samples, read_own, skipped in stretches:
            if samples.start <= first and first + count <= samples.stop:
                return read_own(first - samples.start + skipped, count)
        spectra = np.full((count, len(recording.freqs_mhz)), np.nan, dtype=np.float32)
        for samples, read_own, skipped in stretches:
            start = max(first, samples.start)
            stop = min(first + count, samples.stop)
            if start < stop:
                own = read_own(start - samples.start + skipped, stop - start)
                spectra[start - first : stop - first] = own
        return spectra

    gaps = (range(one.samples.stop, other.samples.start) for one, other in pairwise(stretches))
    nsamples = stretches[-1].samples.stop
    return replace(recording, read=read, nsamples=nsamples, gaps=tuple(filter(None, gaps)))


def in_sequence(parts: Sequence[Recording]) -> list[list[int]]:
    """Sort recordings into observations: for each, the places of its parts in order of time."""
    groups: list[list[int]] = []
    for place in sorted(range(len(parts)), key=lambda i: (_start_mjd(parts[i]), parts[i].name)):
        part = parts[place]
        fitting = [group for group in groups if _follows(parts[group[-1]], part)]
        if fitting:
            # Beams may differ in nothing but their names, and then the more alike belong together.
            likeliest = max(fitting, key=lambda group: _likeness(parts[group[-1]].name, part.name))
            likeliest.append(place)
        else:
            groups.append([place])
    return groups


def joined(parts: Sequence[Recording]) -> Recording:
    """Parts that are `in_sequence` as one, under its first file's name. Overlaps are left out."""
    first, *later = parts
    if not later:
        return first
    stretches = []
    inner_gaps = []
    end = 0
    for part, read in zip(parts, without_steps(parts), strict=True):
        offset = _offset(first, part)
        start = max(offset, end)
        end = offset + part.nsamples
        stretches.append(RecordedStretch(range(start, end), read, skipped=start - offset))
        inner_gaps += [range(offset + gap.start, offset + gap.stop) for gap in part.gaps]
    whole = spliced(first, stretches)
    return replace(whole, gaps=(*whole.gaps, *inner_gaps))


def _follows(one: Recording, other: Recording) -> bool:
    if not _start_mjd(one):
        return False
    offset = _offset(one, other)
    # Files may overlap a little, but those of two beams overlap almost wholly.
    overlap = one.nsamples - offset
    is_later = overlap <= min(one.nsamples, other.nsamples) / 2
    return is_later and -overlap * one.sample_s <= _LONGEST_GAP_S and _is_same_setup(one, other)


def _is_same_setup(one: Recording, other: Recording) -> bool:
    return (
        (one.source, one.beam, one.reference_dm) == (other.source, other.beam, other.reference_dm)
        and math.isclose(one.sample_s, other.sample_s)
        and one.freqs_mhz.shape == other.freqs_mhz.shape
        and np.allclose(one.freqs_mhz, other.freqs_mhz, rtol=1e-7)
    )


def _offset(one: Recording, other: Recording) -> int:
    """How many samples after `one` the `other` starts."""
    return round((_start_mjd(other) - _start_mjd(one)) * SECONDS_PER_DAY / one.sample_s)


def _start_mjd(recording: Recording) -> float:
    """0 if it is not known."""
    mjd = recording.start_mjd
    return mjd if mjd and abs(mjd) < 1e6 else 0.0


def _likeness(one: str, other: str) -> int:
    return sum(mine == theirs for mine, theirs in zip(one, other, strict=False))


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
    end = before.spectra(before.nsamples - 2 * count, 2 * count)
    earlier, last = map(_Level.of, np.split(end, 2))
    first, later = map(_Level.of, np.split(after.spectra(0, 2 * count), 2))
    usual = max(earlier.step_to(last), first.step_to(later))
    if last.step_to(first) < max(_SMALLEST_STEP, _TIMES_USUAL * usual):
        return so_far
    gain = np.nan_to_num(last.std / first.std, nan=1.0)
    offset = np.where(np.isfinite(last.std + first.std), last.mean - gain * first.mean, 0.0)
    return _Scaling(so_far.gain * gain, so_far.gain * offset + so_far.offset)
