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
from .tap.reading import baselines_of, centre_of, delays_of, first_integrations, pixel_of

_FEWEST_WIDTHS = 8  # in a shorter segment, subtracting its mean costs a burst over 6% of its S/N


class Baselines(NamedTuple):
    """The `u` and `v` (nbaseline, nchan) with which rfpipe images a segment, in wavelengths."""

    u: Singles
    v: Singles


class SegmentRows(Protocol):
    """Each candidate's visibilities in one segment, and how rfpipe imaged them."""

    state: State

    def row(self, candidate: Document) -> NDArray[np.complex64] | None:
        """The visibilities (nbaseline, nchan, npol) from which rfpipe made a candidate's image.

        If rfpipe left the steady sky in, it is subtracted: one row could not tell it from a burst.
        The result is None if the candidate is another segment's, or the data are gone.
        """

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
        self._delays: dict[int, Ints] = {}

    def is_of(self, data: Visibilities) -> bool:
        """Whether it was made from this very array."""
        return self._data() is data

    def row(self, candidate: Document) -> NDArray[np.complex64] | None:
        data = self._data()
        if data is None or candidate["segment"] != self.number:
            return None
        data = np.ma.getdata(data)
        dm_index = candidate["dmind"]
        if dm_index not in self._delays:
            self._delays[dm_index] = delays_of(self.state, dm_index)
        starts = first_integrations(self.state, candidate, self._delays[dm_index], data.shape)
        width = int(self.state.dtarr[candidate["dtind"]])
        row = averaged(data, starts, width, self.state.fftmode == "cuda")
        if self.state.prefs.timesub is not None or not is_long_enough(len(data), width):
            return row
        if self._steady is None:
            self._steady = averaged(data, np.zeros_like(starts), len(data), False)
        return without_steady(row, self._steady)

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
