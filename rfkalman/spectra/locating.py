"""Finding a pulse of any width near a given time in a recording.

Narrow boxcars are tried on the samples themselves, and wider ones on sums of 8, 64 and so on. The
best is then fitted again on rows that depend only on its own width, so programs that report one
pulse differently, or give no width, lead to the same result.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from .dedisperse import Cutout, Recording, centred, dedispersed
from .pulse import NoSamplesError, boxcar_widths, find_pulse

WIDEST_S = 0.128  # boxcars are tried up to this, or up to four times the width given
STRETCHES = 8  # and up to an eighth of the data, as the rest must give the noise

_WIDEST_ROWS = 32  # at each step of the ladder
_LADDER_STEP = 8
_ROWS_ACROSS_PULSE = 16  # in the end, samples are summed until a wide pulse spans 16 to 31 rows
_FINE_SLACK_ROWS = 8  # how far a narrow pulse may lie from the time given, or twice its width
_COARSE_SLACK_ROWS = 2
_NOISE_WIDTHS = 4  # either side of where it may lie, in widest boxcars
# Noise offers many boxcars to choose from, so one that is wider than expected must be this clear.
_UNEXPECTED_SNR = 5.0
_MOST_FITS = 3


class Boxcar(NamedTuple):
    """A pulse that starts at `sample`, and spans `rows` sums of `factor` samples."""

    snr: float
    sample: int
    rows: int
    factor: int

    @property
    def samples(self) -> int:
        return self.rows * self.factor


def cut_out(
    recording: Recording, dm: float, times_s: list[float], hint: int = 1, width: int | None = None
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

    Raises
    ------
    NoSamplesError
        If there are no usable samples there.
    """
    boxcars = []
    for time_s in times_s:
        sample = round(time_s / recording.sample_s)
        with suppress(NoSamplesError):
            if width:
                boxcars.append(_of_width(recording, dm, sample, width))
            else:
                boxcars += _ladder(recording, dm, sample, hint)
    if not boxcars:
        raise NoSamplesError("there are no usable samples at that time")
    best = max(boxcars)
    if not width:
        best = _fitted(recording, dm, best)
    return centred(recording, dm, best.sample, best.rows, best.factor)


class _Window:
    """The dedispersed rows around `sample`, enough to try boxcars up to `widest` rows wide."""

    def __init__(
        self, recording: Recording, dm: float, sample: int, factor: int, widest: int, slack: int
    ) -> None:
        reach = slack + _NOISE_WIDTHS * max(widest, _WIDEST_ROWS)
        self._factor = factor
        self._start = (sample // factor - reach) * factor
        self._rows = dedispersed(recording, dm, self._start, 2 * reach, factor)
        self.near = (reach - slack, reach + slack)

    def best(self, widths: list[int], within: tuple[int, int]) -> Boxcar:
        """The best of the boxcars that overlap the rows `within`."""
        found = find_pulse(self._rows, widths, within)
        sample = self._start + found.start * self._factor
        return Boxcar(found.snr, sample, found.width, self._factor)

    def rows_of(self, boxcar: Boxcar) -> tuple[int, int]:
        """A boxcar's first and last row."""
        first = (boxcar.sample - self._start) // self._factor
        return first, first + boxcar.rows - 1


def _of_width(recording: Recording, dm: float, sample: int, width: int) -> Boxcar:
    factor = _factor_for(width)
    rows = round(width / factor)
    slack = max(_FINE_SLACK_ROWS, 2 * width // factor)
    window = _Window(recording, dm, sample, factor, rows, slack)
    return window.best([rows], window.near)


def _ladder(recording: Recording, dm: float, sample: int, hint: int) -> Iterator[Boxcar]:
    """The best boxcar at each step that has one worth considering."""
    widest = _widest(recording, hint)
    factor = 1
    narrowest = 0  # of the widths that are this step's, in samples
    while narrowest < widest:
        rows = _WIDEST_ROWS if factor == 1 else min(_WIDEST_ROWS, -(-widest // factor))
        is_expected = narrowest < hint <= _WIDEST_ROWS * factor
        slack = _FINE_SLACK_ROWS if factor == 1 else _COARSE_SLACK_ROWS
        if is_expected:
            slack = max(slack, 2 * hint // factor)
        window = _Window(recording, dm, sample, factor, rows, slack)
        widths = boxcar_widths(rows)
        with suppress(NoSamplesError):
            found = window.best(widths, window.near)
            is_clear = is_expected or found.snr >= _UNEXPECTED_SNR
            if is_clear and (factor == 1 or not _is_a_neighbour(window, found, widths)):
                yield found
        narrowest = _WIDEST_ROWS * factor
        factor *= _LADDER_STEP


def _is_a_neighbour(window: _Window, found: Boxcar, widths: list[int]) -> bool:
    """Whether a wide boxcar is bright only because it reaches to a pulse at another time."""
    first, last = window.rows_of(window.best(widths, window.rows_of(found)))
    earliest, latest = window.near
    return last < earliest or first > latest


def _fitted(recording: Recording, dm: float, boxcar: Boxcar) -> Boxcar:
    """The same pulse, on the rows that suit its width."""
    if boxcar.factor == 1 and boxcar.rows < _ROWS_ACROSS_PULSE:
        return boxcar
    for _ in range(_MOST_FITS):
        factor = _factor_for(boxcar.samples)
        rows = min(2 * _WIDEST_ROWS, max(recording.nsamples // (STRETCHES * factor), _WIDEST_ROWS))
        middle = boxcar.sample + boxcar.samples // 2
        window = _Window(recording, dm, middle, factor, rows, _FINE_SLACK_ROWS)
        try:
            fitted = window.best(boxcar_widths(rows), window.near)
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
