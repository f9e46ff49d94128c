"""A segment's prepared visibilities, while rfpipe has them in memory."""

from __future__ import annotations

import math
import weakref
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats, Ints, Singles
from ...model.candidate import Document
from ...statistic.jit import kernel
from .host import State, Visibilities

_FEWEST_WIDTHS = 8  # in a shorter segment, subtracting its mean costs a burst over 6% of its S/N


class Baselines(NamedTuple):
    """The `u` and `v` (nbaseline, nchan) with which rfpipe images a segment, in wavelengths."""

    u: Singles
    v: Singles


class Segment:
    """What is needed to cut any candidate's row out of one segment. Nothing in it is changed.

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
        """The visibilities (nbaseline, nchan, npol) from which rfpipe made a candidate's image.

        If rfpipe left the steady sky in, it is subtracted: one row could not tell it from a burst.
        The result is None if the candidate is another segment's, or the data are gone.
        """
        data = self._data()
        if data is None or candidate["segment"] != self.number:
            return None
        width = int(self.state.dtarr[candidate["dtind"]])
        delays = self._delays_at(candidate["dmind"])
        on_gpu = self.state.fftmode == "cuda"
        if on_gpu:  # it resamples first, zeros and all, and then shifts by whole rows
            delays = delays // width * width
        starts = candidate["integration"] * width + delays
        if data.ndim != 4 or data.shape[2] != len(starts):
            raise ValueError(f"the segment's shape is {data.shape}, for {len(starts)} channels")
        if starts.min() < 0 or starts.max() + width > len(data):
            raise ValueError(f"its sweep runs off the segment's {len(data)} integrations")
        data = np.ma.getdata(data)
        row = averaged(data, starts, width, on_gpu)
        if self.state.prefs.timesub is None and len(data) >= _FEWEST_WIDTHS * width:
            if self._steady is None:
                self._steady = averaged(data, np.zeros_like(starts), len(data), False)
            row -= self._steady * (row != 0)
        return row

    @property
    def baselines(self) -> Baselines:
        """Those of the segment's one phase centre."""
        if self._baselines is None:
            from rfpipe import util

            centres: dict[str, int | None] = {}
            if hasattr(self.state, "get_pc"):
                centres = dict.fromkeys(("pc_mjd", "pc_radec"), self.state.get_pc(self.number))
            u, v, _ = util.get_uvw_segment(self.state, self.number, **centres)
            self._baselines = Baselines(u, v)
        return self._baselines

    @cached_property
    def freqs_ghz(self) -> Floats:
        """The channels, in the host's order and precision."""
        return self.state.freq

    @cached_property
    def pixel(self) -> Floats:
        """The size of the image's pixels in l and in m, in radians."""
        return 1 / (np.array([self.state.npixx, self.state.npixy], dtype=float) * self.state.uvres)

    @cached_property
    def centre(self) -> tuple[float, float] | None:
        """The right ascension and declination, in radians, to which the segment is phased.

        In an on-the-fly scan that is the segment's middle phase centre. rfpipe 1.3 has none if
        there are several: it turns the others the wrong way.
        """
        state = self.state
        if hasattr(state, "get_pc"):
            radec = state.get_radec(state.get_pc(self.number))
        elif state.otfcorrections is None:
            radec = state.metadata.radec
        elif len(centres := state.otfcorrections[self.number]) == 1:
            radec = [math.radians(angle) for angle in centres[0][-2:]]
        else:
            radec = None
        return None if radec is None else (float(radec[0]), float(radec[1]))

    def _delays_at(self, dm_index: int) -> Ints:
        """Each channel's delay in integrations, rounded by rfpipe itself."""
        if dm_index not in self._delays:
            from rfpipe import util

            freqs = self.freqs_ghz
            dm = self.state.dmarr[dm_index]
            delays = util.calc_delay(freqs, freqs.max(), dm, self.state.inttime)
            self._delays[dm_index] = np.asarray(delays, dtype=np.int64)
        return self._delays[dm_index]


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
