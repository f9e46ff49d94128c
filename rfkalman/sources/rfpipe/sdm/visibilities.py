"""A cut-out's prepared visibilities, at any time, DM and position."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....model.arrays import Floats
from ....model.burst import Burst
from ....spectra.visibilities.image_snr import Grid, image_snr
from ....spectra.visibilities.samples import samples_of
from ..candidates import row_burst, window_burst
from ..host import Visibilities
from ..segment import Baselines, Segment, Sweep
from ..tap.reading import baselines_of
from .observation import OpenScan
from .positions import Radec, View

NOTHING_LEFT = "rfpipe flagged nearly all of the data, or found no gains for them"


@dataclass(frozen=True)
class _Imaging:
    """See `segment.Imaging`."""

    baselines: Baselines
    freqs_ghz: Floats
    pixel: Floats
    centre: Radec | None


class Prepared:
    """An observation's `data`, read, calibrated and flagged. Get one from `prepared`."""

    def __init__(self, observation: OpenScan, data: Visibilities) -> None:
        self._state = observation.state
        self._number = observation.number
        self._data = data  # which the segment does not keep alive
        self._segment = Segment(self._state, self._number, data)
        self._baselines: dict[Radec, Baselines] = {}

    def window(self, sweep: Sweep, view: View) -> tuple[NDArray[np.complex64], int]:
        """See `Segment.window`."""
        return self._segment.window(sweep, self._baselines_at(view.centre), view.l_rad, view.m_rad)

    def burst(self, sweep: Sweep, view: View) -> Burst:
        """What the live hook would have made of a trigger there."""
        segment = self._segment
        row_ms = 1e3 * float(self._state.inttime * sweep.width)
        window = window_burst(*self.window(sweep, view), segment.freqs_ghz, row_ms, sweep.dm)
        baselines = self._baselines_at(view.centre)
        imaging = _Imaging(baselines, segment.freqs_ghz, segment.pixel, view.centre)
        burst = row_burst(segment.row_of(sweep), (view.l_rad, view.m_rad), imaging, window)
        return burst if burst.noise.samples else window

    def grid(self) -> Grid:
        """That of the images which rfpipe makes on a CPU with these preferences."""
        return Grid(int(self._state.npixx), int(self._state.npixy), float(self._state.uvres))

    def image_snrs(self, sweep: Sweep, view: View, grids: list[Grid]) -> list[float]:
        """The S/N there in an image of each of the `grids`."""
        samples = samples_of(self._segment.row_of(sweep), *self._baselines_at(view.centre))
        return [image_snr(samples, view.l_rad, view.m_rad, grid) for grid in grids]

    def _baselines_at(self, centre: Radec) -> Baselines:
        if centre not in self._baselines:
            metadata = self._state.metadata
            listed = metadata.radec
            metadata.radec = list(centre)  # rfpipe takes the centre from nowhere else
            try:
                self._baselines[centre] = Baselines(*baselines_of(self._state, self._number))
            finally:
                metadata.radec = listed
        return self._baselines[centre]


def prepared(observation: OpenScan) -> Prepared | None:
    """Read the observation. The result is None if `NOTHING_LEFT`."""
    data = observation.read()
    return Prepared(observation, data) if data.any() else None


def refined(view: View, burst: Burst) -> View:
    """Where the burst that was looked for at `view` turned out to be."""
    if burst.refinement is None:
        return view
    return View(view.centre, burst.refinement.l_rad, burst.refinement.m_rad)
