"""A cut-out's prepared visibilities, at any time, DM and position."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ....model.arrays import Ints
from ....model.burst import Burst
from ....model.physics import Radec, dispersion_delay_s
from ....spectra.visibilities.image_snr import Grid, image_snr
from ....spectra.visibilities.samples import samples_of
from ....spectra.visibilities.tilt import Tilt
from ....statistic.jit import kernel
from ..candidates import GridCell, imaged_burst, window_of, without_steady
from ..host import Visibilities
from ..tap.description import Imaging, Trigger
from ..tap.visibilities import (
    Sweep,
    averaged,
    baselines_of,
    first_integrations,
    imaging_of,
    integrations_around,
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
        imaging = self._imaging_at(view.centre)
        starts = first_integrations(self._state, sweep)
        half = self._state.prefs.timewindow // 2
        before = min(sweep.first // sweep.width, half)
        from_it_on = int(np.clip((len(self._data) - starts.max()) // sweep.width, 1, max(half, 1)))
        turns = view.l_rad * imaging.u.astype(float) + view.m_rad * imaging.v.astype(float)
        fringes = np.exp(-2j * np.pi * turns).astype(np.complex64)
        fringes = np.repeat(fringes, self._data.shape[3], axis=1)
        rows = [
            phased_mean(self._averaged(starts + step * sweep.width, sweep.width), fringes)
            for step in range(-before, from_it_on)
        ]
        return np.array(rows), before

    def burst(self, sweep: Sweep, view: View) -> Burst:
        """What the live hook would have made of a trigger there."""
        imaging = self._imaging_at(view.centre)
        state = self._state
        starts = first_integrations(state, sweep)
        freqs_mhz = 1e3 * imaging.freqs_ghz.astype(float)
        delays = dispersion_delay_s(sweep.dm, freqs_mhz, freqs_mhz.max()) / state.inttime
        lags = delays - (starts - sweep.first)
        cell = GridCell((view.l_rad, view.m_rad), sweep.dm, sweep.width, state.inttime, lags)
        window = window_of(*self.window(sweep, view), imaging.freqs_ghz, cell)
        trigger = Trigger(
            row={},
            visibilities=self._averaged(starts, sweep.width),
            around=integrations_around(self._data, starts, sweep.width),
        )
        return imaged_burst(trigger, cell, imaging, window)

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
        return Grid(int(self._state.npixx), int(self._state.npixy), float(self._state.uvres))

    def image_snrs(self, sweep: Sweep, view: View, grids: list[Grid]) -> list[float]:
        """The S/N there in an image of each of the `grids`."""
        imaging = self._imaging_at(view.centre)
        samples = samples_of(self._row(sweep, imaging), imaging.u, imaging.v)
        return [image_snr(samples, view.l_rad, view.m_rad, grid) for grid in grids]

    def _row(self, sweep: Sweep, imaging: Imaging) -> Visibilities:
        row = self._averaged(first_integrations(self._state, sweep), sweep.width)
        return without_steady(row, sweep.width, imaging)

    def _averaged(self, starts: Ints, width: int) -> NDArray[np.complex64]:
        data = self._data
        first = int(starts.min())
        if (missing := int(starts.max()) + width - len(data)) > 0:
            data = np.concatenate((data[first:], np.zeros((missing, *data.shape[1:]), data.dtype)))
            starts = starts - first
        return averaged(data, starts, width, self._state.fftmode == "cuda")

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
