"""A segment's prepared visibilities, while rfpipe has them in memory."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats, Ints, Singles
from ...model.candidate import Document
from ...statistic.jit import kernel
from .host import State, Visibilities
from .tap.reading import baselines_of, centre_of, check_inside, first_integrations, pixel_of

_FEWEST_WIDTHS = 8  # in a shorter segment, subtracting its mean costs a burst over 6% of its S/N


class Baselines(NamedTuple):
    """The `u` and `v` (nbaseline, nchan) with which rfpipe images a segment, in wavelengths."""

    u: Singles
    v: Singles


class Sweep(NamedTuple):
    """A boxcar of `width` integrations that starts at `first` at the top of the band, at a `dm`."""

    first: int
    width: int
    dm: float


class Imaging(Protocol):
    """How rfpipe imaged a segment."""

    @property
    def baselines(self) -> Baselines:
        """Those of the segment's one phase centre."""

    @property
    def freqs_ghz(self) -> Floats:
        """The channels, in the host's order and precision."""

    @property
    def pixel(self) -> Floats:
        """The size of the image's pixels in l and in m, in radians."""

    @property
    def centre(self) -> tuple[float, float] | None:
        """The right ascension and declination of that centre, in radians, if it is known."""


class SegmentRows(Imaging, Protocol):
    """Each candidate's visibilities in one segment."""

    state: State

    def row(self, candidate: Document) -> NDArray[np.complex64] | None:
        """The visibilities (nbaseline, nchan, npol) from which rfpipe made a candidate's image.

        If rfpipe left the steady sky in, it is subtracted: one row could not tell it from a burst.
        The result is None if the candidate is another segment's, or the data are gone.
        """


class Segment:
    """`SegmentRows` cut from the whole of a segment, in which nothing is changed.

    It does not keep the visibilities alive, as they may take gigabytes.

    Parameters
    ----------
    state, number
        The search's state, and the segment's place in its scan.
    data : (ntime, nbaseline, nchan, npol)
        Calibrated and flagged, as ``data_prep`` returns it.
    baselines
        If they are known. Otherwise rfpipe works them out when they are first needed, which can
        take half a second.
    """

    def __init__(
        self, state: State, number: int, data: Visibilities, baselines: Baselines | None = None
    ) -> None:
        self.state = state
        self.number = number
        self._data = weakref.ref(data)
        self._baselines = baselines
        self._steady: NDArray[np.complex64] | None = None

    def is_of(self, data: Visibilities) -> bool:
        """Whether it was made from this very array."""
        return self._data() is data

    def row(self, candidate: Document) -> NDArray[np.complex64] | None:
        data = self._data()
        if data is None or candidate["segment"] != self.number:
            return None
        width = int(self.state.dtarr[candidate["dtind"]])
        sweep = Sweep(candidate["integration"] * width, width, self.state.dmarr[candidate["dmind"]])
        check_inside(data.shape, first_integrations(self.state, *sweep), width)
        return self.row_of(sweep)

    def row_of(self, sweep: Sweep) -> NDArray[np.complex64]:
        """As `row`, for any sweep. Whatever of it lies past the segment's end counts as flagged."""
        data = self._values()
        starts = first_integrations(self.state, *sweep)
        row = self._averaged(starts, sweep.width)
        if self.state.prefs.timesub is not None or not is_long_enough(len(data), sweep.width):
            return row
        if self._steady is None:
            self._steady = averaged(data, np.zeros_like(starts), len(data), False)
        return without_steady(row, self._steady)

    def window(
        self, sweep: Sweep, baselines: Baselines, l_rad: float, m_rad: float
    ) -> tuple[NDArray[np.complex64], int]:
        """What rfpipe would keep as `CandData.data`, and the row in it that the sweep is."""
        starts = first_integrations(self.state, *sweep)
        half = self.state.prefs.timewindow // 2
        integrations = len(self._values())
        before = min(sweep.first // sweep.width, half)
        from_it_on = int(np.clip((integrations - starts.max()) // sweep.width, 1, max(half, 1)))
        turns = l_rad * baselines.u.astype(np.float64) + m_rad * baselines.v.astype(np.float64)
        fringes = np.exp(-2j * np.pi * turns).astype(np.complex64)
        fringes = np.repeat(fringes, self._values().shape[3], axis=1)
        rows = [
            phased_mean(self._averaged(starts + step * sweep.width, sweep.width), fringes)
            for step in range(-before, from_it_on)
        ]
        return np.array(rows), before

    def _values(self) -> Visibilities:
        data = self._data()
        if data is None:
            raise ValueError("the segment's visibilities are no longer in memory")
        return np.ma.getdata(data)

    def _averaged(self, starts: Ints, width: int) -> NDArray[np.complex64]:
        data = self._values()
        first = int(starts.min())
        if (missing := int(starts.max()) + width - len(data)) > 0:
            data = np.concatenate((data[first:], np.zeros((missing, *data.shape[1:]), data.dtype)))
            starts = starts - first
        check_inside(data.shape, starts, width)  # as the kernel does not
        return averaged(data, starts, width, self.state.fftmode == "cuda")

    @property
    def baselines(self) -> Baselines:
        if self._baselines is None:
            self._baselines = Baselines(*baselines_of(self.state, self.number))
        return self._baselines

    @cached_property
    def freqs_ghz(self) -> Floats:
        return self.state.freq

    @cached_property
    def pixel(self) -> Floats:
        return pixel_of(self.state)

    @cached_property
    def centre(self) -> tuple[float, float] | None:
        return centre_of(self.state, self.number)


def is_long_enough(integrations: int, width: int) -> bool:
    """Whether a segment's mean can stand for the steady sky, beside a burst of this `width`."""
    return integrations >= _FEWEST_WIDTHS * width


def without_steady(
    row: NDArray[np.complex64], steady: NDArray[np.complex64]
) -> NDArray[np.complex64]:
    """`row` less the segment's mean, and still 0 where it is flagged."""
    return row - steady * (row != 0)


@kernel
def phased_mean(
    row: NDArray[np.complex64], fringes: NDArray[np.complex64]
) -> NDArray[np.complex64]:
    """The mean over baselines of `row` times `fringes` (nbaseline, nchan * npol).

    As in rfpipe, flagged baselines count as 0.
    """
    nbaseline, nchan, npol = row.shape
    values = row.reshape(fringes.shape)
    total = np.zeros(nchan * npol, dtype=np.complex64)
    for b in range(nbaseline):
        for i in range(len(total)):
            total[i] += values[b, i] * fringes[b, i]
    total /= np.float32(nbaseline)
    return total.reshape(nchan, npol)


@kernel
def averaged(
    data: Visibilities, starts: Ints, width: int, with_zeros: bool
) -> NDArray[np.complex64]:
    """The mean of each channel's `width` samples from its start, `with_zeros` or without."""
    _, nbaseline, nchan, npol = data.shape
    row = np.empty((nbaseline, nchan, npol), dtype=np.complex64)
    first = 0
    for stop in range(1, nchan + 1):
        if stop < nchan and starts[stop] == starts[first]:
            continue
        # Channels that share a start are adjacent in memory, so they are read together.
        block = data[starts[first] : starts[first] + width]
        if width > 1:
            _average_in(block, first, stop, with_zeros, row)
        else:
            _copy_in(block, first, stop, row)
        first = stop
    return row


@kernel
def _copy_in(block: Visibilities, first: int, stop: int, row: NDArray[np.complex64]) -> None:
    for b in range(block.shape[1]):
        for c in range(np.uintp(first), np.uintp(stop)):
            for pol in range(block.shape[3]):
                row[b, c, pol] = block[0, b, c, pol]


@kernel
def _average_in(
    block: Visibilities, first: int, stop: int, with_zeros: bool, row: NDArray[np.complex64]
) -> None:
    for b in range(block.shape[1]):
        for c in range(np.uintp(first), np.uintp(stop)):
            for pol in range(block.shape[3]):
                total = np.complex64(0)
                count = 0
                for k in range(len(block)):
                    total += block[k, b, c, pol]
                    count += with_zeros | (block[k, b, c, pol] != 0)
                row[b, c, pol] = total * np.float32(1 / max(count, 1))
