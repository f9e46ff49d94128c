"""Cutting a dedispersed pulse out of a long recording, reading only what is needed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints, Singles
from ..model.method import MASK_SIGMA
from ..model.physics import dispersion_delay_s
from ..statistic.jit import kernel
from .noise.padding import STARVED_SHARE, without_padding
from .pulse import Pulse

_READ_VALUES = 1 << 20  # read at a time, which bounds the memory whatever the sweep
_CACHED_CHANNELS = 64  # are copied together, as each line of the processor's cache holds them
_LARGEST_KEPT_BYTES = 31 << 20
_WINDOW_VALUES = 1 << 24  # at most in a cut-out, if its fewest stretches allow
# Either side of a pulse, a cut-out has 512 rows, and at least 32 stretches of the pulse's width
# to measure its noise with. With very many channels, 8 stretches must do.
_SIDE_ROWS = 512
_SIDE_STRETCHES = 32
_FEWEST_SIDE_STRETCHES = 8


@dataclass(frozen=True)
class Recording:
    """A dynamic spectrum on disk.

    Attributes
    ----------
    read
        ``read(start, count)`` gives total intensity as float32 (count, nchan), lowest frequency
        first, with NaN for what is flagged. If nothing is, it may give a view of the file's own
        unsigned bytes instead. It is only asked for samples that exist.
    reference_dm, header_dm
        The DM that was removed before the file was written, and that which its header names.
    products
        If it has four that its header does not name, what they may be. It is read as the first.
    beam, ra_deg, dec_deg
        The beam's number and where it pointed, if the file says.
    gaps
        The stretches of samples that were never recorded. They are read as NaN.
    most_scatter
        If it is known, the most that a sum over channels scatters, over independent ones' noise.
    mask_sigma
        The setting ``scoring.mask_sigma``, for the pulses that are cut from it.
    """

    name: str
    freqs_mhz: Floats
    sample_s: float
    nsamples: int
    read: Callable[[int, int], np.ndarray]
    start_mjd: float | None = None
    source: str | None = None
    reference_dm: float = 0.0
    beam: int | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None
    gaps: tuple[range, ...] = ()
    most_scatter: float = np.inf
    mask_sigma: float = MASK_SIGMA
    header_dm: float = 0.0
    products: tuple[str, ...] = ()

    def spectra(self, start: int, count: int) -> Singles:
        """What `read` gives, always as float32."""
        return np.ascontiguousarray(self.read(start, count), dtype=np.float32)

    def delays_s(self, dm: float) -> Floats:
        """Arrival in each channel after the highest one."""
        return dispersion_delay_s(dm - self.reference_dm, self.freqs_mhz, self.freqs_mhz[-1])

    def delays(self, dm: float) -> Ints:
        """`delays_s` in whole samples."""
        limit = 4 * self.nsamples
        return np.rint(np.clip(self.delays_s(dm) / self.sample_s, -limit, limit)).astype(np.int64)

    def share_missing(self, dm: float, sample: int) -> float:
        """The share of channels in which a pulse at `sample` falls outside what was recorded."""
        arrivals = sample + self.delays(dm)
        missing = (arrivals < 0) | (arrivals >= self.nsamples)
        for gap in self.gaps:
            missing |= (arrivals >= gap.start) & (arrivals < gap.stop)
        return float(missing.mean())


class Span(NamedTuple):
    """So many `rows`, each the sum of `factor` samples, from sample `start` at the top of the band.

    The factor is a power of 2.
    """

    start: int
    rows: int
    factor: int = 1

    @property
    def stop(self) -> int:
        return self.start + self.rows * self.factor

    def holds(self, other: Span) -> bool:
        """Whether the `other`'s rows are sums of these."""
        is_in_step = not other.factor % self.factor and not (other.start - self.start) % self.factor
        return is_in_step and self.start <= other.start and other.stop <= self.stop


@dataclass(frozen=True)
class Cutout:
    """A dedispersed window around `pulse`. Row r sums `factor` samples from start + r·factor."""

    waterfall: Floats
    pulse: Pulse
    start: int
    factor: int


class Dedisperser:
    """Cuts windows from a recording at one DM. It keeps what it last read, to cut from again."""

    def __init__(self, recording: Recording, dm: float) -> None:
        self.recording = recording
        self._delays = recording.delays(dm)
        self._kept: list[_Sums] = []
        _keep_freed_memory()

    def prepare(self, spans: Sequence[Span]) -> None:
        """Dedisperse overlapping `spans` in one pass over the file, unless all are kept already."""
        if all(map(self._holder, spans)):
            return
        self._kept = []  # which frees their memory first
        sums = [_Sums(span, self._delays, self.recording.nsamples) for span in spans]
        first = min(each.samples.start for each in sums)
        stop = max(each.samples.stop for each in sums)
        step = max(_READ_VALUES // len(self._delays), 1)
        for position in range(first, stop, step):
            block = self.recording.read(position, min(step, stop - position))
            for each in sums:
                each.add(block, position)
        self._kept = sums

    def window(self, span: Span, starved_share: float = STARVED_SHARE) -> Floats:
        """A new array (rows, nchan), with NaN outside the recording and for padding.

        `starved_share` is as for `without_padding`.
        """
        self.prepare([span])
        holder = self._holder(span)
        assert holder is not None
        return without_padding(holder.rows_of(span), starved_share)

    def centred(self, sample: int, width: int, factor: int = 1) -> Cutout:
        """The window around a pulse that starts at `sample` and is `width` rows wide."""
        side = self.side_rows(width)
        span = Span(sample - side * factor, 2 * side + width, factor)
        return Cutout(self.window(span), Pulse(side, width, np.nan), span.start, factor)

    def side_rows(self, width: int) -> int:
        """How many rows a cut-out has on each side of a pulse of this `width`."""
        affordable = _WINDOW_VALUES // (2 * len(self._delays) * width)
        wanted = max(_SIDE_ROWS // width, _SIDE_STRETCHES)
        return width * max(min(wanted, affordable), _FEWEST_SIDE_STRETCHES)

    def _holder(self, span: Span) -> _Sums | None:
        return next((each for each in self._kept if each.span.holds(span)), None)


def dedispersed(recording: Recording, dm: float, start: int, rows: int) -> Floats:
    """One `Dedisperser.window` of single samples."""
    return Dedisperser(recording, dm).window(Span(start, rows))


@cache
def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of one window for the next, which is a quarter quicker.

    It gives large blocks back to the system, unless it has seen a larger one freed; see
    M_MMAP_THRESHOLD in mallopt(3). This one is never touched, so it takes no memory.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


class _Sums:
    """The rows of one `span`, which fill as the `samples` that it needs are added in order."""

    def __init__(self, span: Span, delays: Ints, nsamples: int) -> None:
        self.span = span
        self._starts = span.start + delays
        stop = min(span.stop + int(delays.max()), nsamples)
        self.samples = range(max(int(self._starts.min()), 0), stop)
        self._rows = np.full((span.rows, len(delays)), np.nan, dtype=np.float32)
        # A row that began before the first sample is not whole, so its sum is NaN.
        is_whole = (self.samples.start - self._starts) % span.factor == 0
        self._running = np.where(is_whole, np.float32(0), np.float32(np.nan))
        phases = self._starts % span.factor
        self._by_phase = np.argsort(phases, kind="stable")
        self._phase_edges = np.searchsorted(phases[self._by_phase], np.arange(span.factor + 1))

    def add(self, block: np.ndarray, position: int) -> None:
        """Add what it needs of the spectra that `Recording.read` gave from `position`."""
        first = max(self.samples.start, position)
        block = block[first - position : max(self.samples.stop - position, 0)]
        if not len(block):
            return
        # Most files have their highest channel first. Turning them would take longer than the sums.
        order = slice(None, None, -1 if block.strides[1] < 0 else 1)
        stored = np.ascontiguousarray(block[:, order])
        columns = np.arange(len(self._starts))[order].copy()
        offsets = self._starts - first
        if self.span.factor == 1:
            _copy(stored, columns, offsets, self._rows)
            return
        running = self._running[order].copy()
        phases = (first, self._by_phase, self._phase_edges)
        _add(stored, columns, offsets, *phases, running, self._rows)
        self._running = running[order]

    def rows_of(self, span: Span) -> Floats:
        """Those of a `span` that its own holds."""
        group = span.factor // self.span.factor
        first = (span.start - self.span.start) // self.span.factor
        rows = self._rows[first : first + span.rows * group]
        return rows if group == 1 else rows.reshape(span.rows, group, -1).sum(axis=1)


@kernel
def _copy(block: np.ndarray, columns: Ints, offsets: Ints, rows: Singles) -> None:
    """Copy the samples of `block` to their `rows`.

    Channel i is its column `columns[i]`, and has its first row at `offsets[i]`.
    """
    for low in range(0, len(columns), _CACHED_CHANNELS):
        high = min(low + _CACHED_CHANNELS, len(columns))
        first = max(-max(offsets[low], offsets[high - 1]), 0)
        stop = min(len(block) - min(offsets[low], offsets[high - 1]), len(rows))
        for row in range(first, stop):
            for i in range(np.uintp(low), np.uintp(high)):
                sample = np.uintp(row + offsets[i])  # a negative one becomes a huge one
                if sample < np.uintp(len(block)):
                    rows[row, i] = block[sample, np.uintp(columns[i])]


@kernel
def _add(
    block: np.ndarray,
    columns: Ints,
    offsets: Ints,
    position: int,
    by_phase: Ints,
    phase_edges: Ints,
    running: Singles,
    rows: Singles,
) -> None:
    """As `_copy`, but by way of a `running` sum for each column, which is emptied as a row ends.

    `block` starts at sample `position`. A channel's rows end at the samples of one phase, and the
    channels of each phase lie between two `phase_edges` of the list `by_phase`.
    """
    factor = len(phase_edges) - 1
    halvings = int(math.log2(factor))
    for sample in range(len(block)):
        for column in range(len(running)):
            running[column] += np.float32(block[sample, column])
        phase = (position + sample + 1) & (factor - 1)
        for k in range(np.uintp(phase_edges[phase]), np.uintp(phase_edges[phase + 1])):
            i = np.uintp(by_phase[k])
            row = np.uintp((sample - offsets[i]) >> halvings)
            if row < np.uintp(len(rows)):
                rows[row, i] = running[np.uintp(columns[i])]
            running[np.uintp(columns[i])] = 0
