"""Finding a pulse of any width near a given time in a recording.

Narrow boxcars are tried on the samples themselves, and wider ones on sums of 8, 64 and so on. The
best is then fitted again on rows that depend only on its own width, so programs that report one
pulse differently, or give no width, lead to the same result. A wide boxcar can reach to a brighter
pulse at another time. That one is then hidden, and the search is made again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .dedisperse import Cutout, Dedisperser, Recording
from .pulse import NoSamplesError, boxcar_widths, find_pulse
from .spans import Span

WIDEST_S = 0.128  # boxcars are tried up to this, or up to four times the width given
STRETCHES = 8  # and up to an eighth of the data, as the rest must give the noise

_WIDEST_ROWS = 32  # at each scale
_SCALE_STEP = 8
_ROWS_ACROSS_PULSE = 16  # in the end, samples are summed until a wide pulse spans 16 to 31 rows
_FINE_SLACK_ROWS = 8  # how far a narrow pulse may lie from the time given, or twice its width
_COARSE_SLACK_ROWS = 2
_NOISE_WIDTHS = 4  # either side of where it may lie, in widest boxcars
# Noise offers many boxcars to choose from, so one that is wider than expected must be this clear.
_CLEAR_SNR = 5.0
_WIDTH_DOUBT = 1.25  # the factor by which a list's width is often out
_MOST_FITS = 3
_MOST_NEIGHBOURS = 3  # that are hidden
# If there is no clear pulse at the time given, one this near will do, as a list's MJDs are rounded.
_NEARBY_S = 0.02
_MOST_DOUBT_VALUES = 1 << 22  # that are read either side of a rounded time


class Boxcar(NamedTuple):
    """A pulse that starts at `sample`, and spans `rows` sums of `factor` samples."""

    snr: float
    sample: int
    rows: int
    factor: int

    @property
    def samples(self) -> int:
        return self.rows * self.factor

    def distance(self, samples: list[int]) -> int:
        """How many samples lie between it and the nearest of these."""
        last = self.sample + self.samples - 1
        return min(max(self.sample - sample, sample - last, 0) for sample in samples)


@dataclass
class _Series:
    """A recording at one DM, without the pulses that are `hidden`.

    A time in it may be out by so many samples of `doubt`.
    """

    dedisperser: Dedisperser
    doubt: int
    hidden: list[Boxcar] = field(default_factory=list)

    @property
    def recording(self) -> Recording:
        return self.dedisperser.recording


def cut_out(
    recording: Recording,
    dm: float,
    times_s: list[float],
    hint: int = 1,
    width: int | None = None,
    within_s: float = 0.0,
) -> Cutout:
    """The best boxcar near any of some times, with enough around it to measure its noise.

    Parameters
    ----------
    times_s
        From the start of the recording, at the top of the band.
    hint
        Roughly how many samples wide the pulse is.
    width
        Its exact width in samples, if that is not to be searched.
    within_s
        How far the times may be out.

    Raises
    ------
    NoSamplesError
        If there are no usable samples there.
    """
    affordable = _MOST_DOUBT_VALUES // len(recording.freqs_mhz)
    doubt = min(math.ceil(within_s / recording.sample_s), affordable)
    series = _Series(Dedisperser(recording, dm), doubt)
    samples = [round(time_s / recording.sample_s) for time_s in times_s]
    if width:
        best = _brightest(each for sample in samples for each in _of_width(series, sample, width))
    else:
        best = _own_pulse(series, samples, hint)
    return series.dedisperser.centred(best.sample, best.rows, best.factor)


class _Trial(NamedTuple):
    """Boxcars of these `widths` in rows, which reach to within `slack` rows of a `sample`."""

    sample: int
    factor: int
    widths: list[int]
    widest: int
    slack: int

    @property
    def span(self) -> Span:
        """Enough rows around them to measure the noise."""
        reach = self.slack + _NOISE_WIDTHS * max(self.widest, _WIDEST_ROWS)
        return _span_around(self.sample, reach, self.factor)


def _span_around(sample: int, reach: int, factor: int) -> Span:
    return Span((sample // factor - reach) * factor, 2 * reach, factor)


def _best(series: _Series, trial: _Trial) -> Boxcar:
    start, count, factor = trial.span
    rows = series.dedisperser.window(trial.span)
    row_starts = start + factor * np.arange(count)
    for pulse in series.hidden:
        wings = pulse.samples // 2
        first = pulse.sample - wings
        stop = pulse.sample + pulse.samples + wings
        rows[(row_starts + factor > first) & (row_starts < stop)] = np.nan
    near = (count // 2 - trial.slack, count // 2 + trial.slack)
    found = find_pulse(rows, trial.widths, near, series.recording.mask_sigma)
    return Boxcar(found.snr, start + found.start * factor, found.width, factor)


def _read_once(series: _Series, trials: list[_Trial], expected: int) -> None:
    """Dedisperse the `trials` together with the cut-out of a pulse of about the `expected` width.

    The rows are as fine as any that such a pulse needs, so a fit of it reads nothing again either.
    """
    factor = _factor_for(round(expected / _WIDTH_DOUBT))
    rows = math.ceil(_WIDTH_DOUBT * expected / factor)
    reach = series.dedisperser.side_rows(rows) + 3 * rows + _WIDEST_ROWS + series.doubt // factor
    cutout = _span_around(trials[0].sample, reach, factor)
    spans = [trial.span for trial in trials if not cutout.holds(trial.span)]
    series.dedisperser.prepare([cutout, *spans])


def _of_width(series: _Series, sample: int, width: int) -> Iterator[Boxcar]:
    """The best boxcar of that width, if there is one."""
    factor = _factor_for(width)
    rows = round(width / factor)
    slack = max(_FINE_SLACK_ROWS, 2 * width // factor) + series.doubt // factor
    trial = _Trial(sample, factor, [rows], rows, slack)
    _read_once(series, [trial], width)
    with suppress(NoSamplesError):
        yield _best(series, trial)


def _own_pulse(series: _Series, samples: list[int], hint: int) -> Boxcar:
    """A clear pulse at one of these `samples`; or else one nearby; or else the best noise."""

    def search() -> Boxcar:
        found = (each for sample in samples for each in _best_of_each_scale(series, sample, hint))
        best = _brightest(found)
        is_narrow = best.factor == 1 and best.rows < _ROWS_ACROSS_PULSE
        is_stretched = (
            best.snr >= _CLEAR_SNR and best.distance(samples) - series.doubt >= _FINE_SLACK_ROWS
        )
        return best if is_narrow and not is_stretched else _fitted(series, best)

    best = search()
    while best.snr >= _CLEAR_SNR and len(series.hidden) < _MOST_NEIGHBOURS:
        if best.distance(samples) - series.doubt <= max(_FINE_SLACK_ROWS, best.samples // 2):
            return best
        series.hidden.append(best)
        try:
            best = search()
        except NoSamplesError:
            break
    nearby = max(2 * hint, _NEARBY_S / series.recording.sample_s)
    return max((each for each in series.hidden if each.distance(samples) <= nearby), default=best)


def _brightest(boxcars: Iterable[Boxcar]) -> Boxcar:
    best = max(boxcars, default=None)
    if best is None:
        raise NoSamplesError("there are no usable samples at that time")
    return best


def _best_of_each_scale(series: _Series, sample: int, hint: int) -> Iterator[Boxcar]:
    """The best boxcar of single samples, of sums of 8, and so on, if it is worth considering."""
    widest = _widest(series.recording, hint)
    trials = []
    needed_snrs = []
    factor = 1
    narrowest = 0  # of the widths that are this scale's, in samples
    while narrowest < widest:
        rows = _WIDEST_ROWS if factor == 1 else min(_WIDEST_ROWS, math.ceil(widest / factor))
        is_expected = narrowest < hint <= _WIDEST_ROWS * factor
        slack = _FINE_SLACK_ROWS if factor == 1 else _COARSE_SLACK_ROWS
        if is_expected:
            slack = max(slack, 2 * hint // factor)
        slack += series.doubt // factor
        trials.append(_Trial(sample, factor, boxcar_widths(rows), rows, slack))
        needed_snrs.append(-math.inf if is_expected else _CLEAR_SNR)
        narrowest = _WIDEST_ROWS * factor
        factor *= _SCALE_STEP
    _read_once(series, trials, hint)
    for trial, needed_snr in zip(trials, needed_snrs, strict=True):
        with suppress(NoSamplesError):
            if (found := _best(series, trial)).snr >= needed_snr:
                yield found


def _fitted(series: _Series, boxcar: Boxcar) -> Boxcar:
    """The brightest pulse that `boxcar` holds, on the rows that suit that pulse's width."""
    for _ in range(_MOST_FITS):
        factor = _factor_for(boxcar.samples)
        room = series.recording.nsamples // (STRETCHES * factor)
        rows = min(2 * _WIDEST_ROWS, max(room, _WIDEST_ROWS))
        middle = boxcar.sample + boxcar.samples // 2
        slack = boxcar.samples // (2 * factor)
        try:
            fitted = _best(series, _Trial(middle, factor, boxcar_widths(rows), rows, slack))
        except NoSamplesError:
            break
        if fitted._replace(snr=boxcar.snr) == boxcar:
            break
        boxcar = fitted
    return boxcar


def _widest(recording: Recording, hint: int) -> int:
    wanted = max(round(WIDEST_S / recording.sample_s), 4 * hint)
    return max(min(wanted, recording.nsamples // STRETCHES), 1)


def _factor_for(width: int) -> int:
    return 1 << max((width // _ROWS_ACROSS_PULSE).bit_length() - 1, 0)
