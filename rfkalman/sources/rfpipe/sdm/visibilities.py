"""A cut-out's prepared visibilities, at any time, DM and position."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....model.burst import Burst
from ....model.physics import Radec, dispersion_delay_s
from ....spectra.visibilities.image_snr import Grid, image_snr
from ....spectra.visibilities.samples import samples_of
from ....spectra.visibilities.tilt import Tilt
from ..candidates import GridCell, imaged_burst, window_of, without_steady
from ..host import Visibilities
from ..tap.description import Imaging, Trigger
from ..tap.visibilities import (
    Extent,
    Sweep,
    averaged,
    baselines_of,
    cut_out,
    first_integrations,
    imaging_of,
)
from .observation import OpenScan
from .positions import View

NOTHING_LEFT = "rfpipe flagged nearly all of the data, or found no gains for them"


class Prepared:
    """A scan's `data`, read, calibrated and flagged. Get one from `prepared`.

    Whatever of a sweep lies past their end counts as flagged.
    """

    def __init__(self, observation: OpenScan, data: Visibilities) -> None:
        self._state = observation.state
        self._number = observation.number
        self._data = np.ma.getdata(data)
        self._imagings: dict[Radec, Imaging] = {}

    def window(self, sweep: Sweep, view: View) -> tuple[NDArray[np.complex64], int]:
        """What rfpipe would keep as `CandData.data`, and the row in it that the sweep is."""
        return self._cut_out(sweep, view)["window"], self._peak_of(sweep)

    def burst(self, sweep: Sweep, view: View) -> Burst:
        """What the live hook would have made of a trigger there."""
        imaging = self._imaging_at(view.centre)
        state = self._state
        starts = first_integrations(state, sweep)
        freqs_mhz = 1e3 * imaging.freqs_ghz.astype(float)
        delays = dispersion_delay_s(sweep.dm, freqs_mhz, freqs_mhz.max()) / state.inttime
        lags = delays - (starts - sweep.first)
        cell = GridCell((view.l_rad, view.m_rad), sweep.dm, sweep.width, state.inttime, lags)
        parts = self._cut_out(sweep, view)
        window = window_of(parts["window"], self._peak_of(sweep), imaging.freqs_ghz, cell)
        return imaged_burst(Trigger({}, **parts), cell, imaging, window)

    def imaged(self, view: View) -> View:
        """Where an image, which leaves out w, shows a source that is truly at `view`."""
        imaging = self._imaging_at(view.centre)
        if imaging.w is None:
            return view
        tilt = Tilt.of(imaging.u, imaging.v, imaging.w)
        return View(view.centre, *tilt.apparent(view.l_rad, view.m_rad))

    def refined(self, view: View, burst: Burst) -> View:
        """Where in an image the burst that was looked for at `view` turned out to be."""
        if burst.refinement is None:
            return view
        return self.imaged(View(view.centre, burst.refinement.l_rad, burst.refinement.m_rad))

    def grid(self) -> Grid:
        """That of the images which rfpipe makes on a CPU with these preferences."""
        state = self._state
        wraps = state.prefs.nthread <= 1
        return Grid(int(state.npixx), int(state.npixy), float(state.uvres), wraps)

    def image_snrs(self, sweep: Sweep, view: View, grids: list[Grid]) -> list[float]:
        """The S/N there in an image of each of the `grids`."""
        imaging = self._imaging_at(view.centre)
        samples = samples_of(self._row(sweep, imaging), imaging.u, imaging.v)
        return [image_snr(samples, view.l_rad, view.m_rad, grid) for grid in grids]

    def _cut_out(self, sweep: Sweep, view: View) -> dict[str, Any]:
        imaging = self._imaging_at(view.centre)
        place = view.l_rad, view.m_rad
        starts = first_integrations(self._state, sweep)
        return cut_out(self._state, self._data, imaging, sweep, starts, place, Extent.WINDOW)

    def _peak_of(self, sweep: Sweep) -> int:
        return min(sweep.first // sweep.width, self._state.prefs.timewindow // 2)

    def _row(self, sweep: Sweep, imaging: Imaging) -> Visibilities:
        starts = first_integrations(self._state, sweep)
        row = averaged(self._data, starts, sweep.width, self._state.fftmode == "cuda")
        return without_steady(row, sweep.width, imaging)

    def _imaging_at(self, centre: Radec) -> Imaging:
        if centre not in self._imagings:
            metadata = self._state.metadata
            listed = metadata.radec
            metadata.radec = list(centre)  # rfpipe takes the centre from nowhere else
            try:
                baselines = baselines_of(self._state, self._number)
            finally:
                metadata.radec = listed
            self._imagings[centre] = imaging_of(self._state, self._data, baselines, centre)
        return self._imagings[centre]


def prepared(observation: OpenScan) -> Prepared | None:
    """Read the scan. The result is None if `NOTHING_LEFT`."""
    data = observation.read()
    return Prepared(observation, data) if data.any() else None
