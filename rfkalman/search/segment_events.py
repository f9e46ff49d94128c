"""Telling which of the triggers in one of rfpipe's segments are the same event.

A burst also triggers at other DMs and times, wherever their sweeps cross its own; and at other
places, in its sidelobes.
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.burst import Burst
from ..model.physics import dispersion_delay_s
from ..sources.rfpipe.derived import dm_trials, freqs_ghz, width_trials
from ..sources.rfpipe.tap.description import Row, Segment, brightest_first
from ..spectra.vicinity import band_of

# Triggers are one event if they lie this close, and their sweeps come this close somewhere.
_SAME_PIXELS = 20
_SAME_INTEGRATIONS = 4  # beside their two widths
_TOUCHING_INTEGRATIONS = 2  # between two boxcars, one of which may hold the other's sidelobe


class SegmentEvents:
    """The triggers of a `segment` that are spoken for, beginning with some `rows`.

    Attributes
    ----------
    leaders
        The brightest trigger of each event.
    """

    def __init__(self, segment: Segment, rows: list[Row]) -> None:
        assert segment.imaging is not None
        search = segment.search
        freqs_mhz = 1e3 * freqs_ghz(search).astype(float)
        sweep_s = dispersion_delay_s(1.0, freqs_mhz.min(), freqs_mhz.max())
        self._sweeps = np.array(dm_trials(search)) * sweep_s / search.metadata["inttime"]
        self._widths = width_trials(search)
        self._pixel = segment.imaging.pixel
        rows = brightest_first(rows)
        self._table = self._table_of(rows)
        self.leaders: list[Row] = []
        is_led = np.zeros(len(rows), dtype=bool)
        for number, row in enumerate(rows):
            if not is_led[number]:
                self.leaders.append(row)
                is_led |= self._same_as(row)

    def add(self, row: Row) -> None:
        """A new event's brightest trigger."""
        self._table = np.vstack((self._table, self._table_of([row])))
        self.leaders.append(row)

    def includes(self, row: Row) -> bool:
        """Whether this trigger is of one of the events."""
        return bool(self._same_as(row).any())

    def has_sidelobe(self, row: Row, burst: Burst) -> bool:
        """Whether an event at any place sweeps through the middle of a trigger's own emission."""
        assert burst.freqs_mhz is not None
        band = band_of(burst)
        delays = dispersion_delay_s(1.0, burst.freqs_mhz, burst.freqs_mhz[-1])
        share = delays[(band.start + band.stop) // 2] / delays[0]
        _, at_top, at_bottom, widths = self._offsets(self._table_of(self.leaders), row)
        gaps = np.abs(at_top + share * (at_bottom - at_top)) - widths / 2
        return bool((gaps < _TOUCHING_INTEGRATIONS).any())

    def _same_as(self, row: Row) -> Bools:
        pixels, at_top, at_bottom, widths = self._offsets(self._table, row)
        reach = _SAME_INTEGRATIONS + widths
        meet = (np.minimum(at_top, at_bottom) < reach) & (np.maximum(at_top, at_bottom) > -reach)
        return meet & (pixels < _SAME_PIXELS)

    def _offsets(self, table: Floats, row: Row) -> tuple[Floats, Floats, Floats, Floats]:
        """Each one's distance from `row`, delay at each end of the band, and width plus its own."""
        (own,) = self._table_of([row])
        along_l, along_m, at_top, at_bottom, _ = (table - own).T
        return np.hypot(along_l, along_m), at_top, at_bottom, table[:, -1] + own[-1]

    def _table_of(self, rows: list[Row]) -> Floats:
        return np.array([self._described(row) for row in rows]).reshape(-1, 5)

    def _described(self, row: Row) -> tuple[float, ...]:
        """Its place in pixels; and in integrations its times at each end of the band, and width."""
        width = self._widths[row["dtind"]]
        at_top = (row["integration"] + 0.5) * width
        place = np.array([row["l1"], row["m1"]]) / self._pixel
        return (*place, at_top, at_top + self._sweeps[row["dmind"]], width)
