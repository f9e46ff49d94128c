"""A span of dedispersed rows, and summing a recording's spectra into it as they are read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints, Singles
from ..statistic.jit import kernel

_CACHED_CHANNELS = 64  # are copied together, as each line of the processor's cache holds them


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


class SpanSums:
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
    halvings = round(np.log2(factor))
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
