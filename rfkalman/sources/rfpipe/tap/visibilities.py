"""Cutting a trigger's visibilities out of a segment, as the host did to make its image."""

import math
import weakref
from typing import Dict, NamedTuple, Optional, Tuple

import numpy as np

from .description import Host, Imaging, Row, Segment

Baselines = Tuple[np.ndarray, np.ndarray]  # u and v, in wavelengths


class Sweep(NamedTuple):
    """A boxcar of `width` integrations that starts at `first` at the top of the band, at a `dm`."""

    first: int
    width: int
    dm: float


class SearchedData:
    """A segment's visibilities while the host has them. It does not keep them alive.

    Parameters
    ----------
    state, number
        The search's state, and the segment's place in its scan.
    data : (ntime, nbaseline, nchan, npol)
        Calibrated and flagged, as ``data_prep`` returns it. Nothing in it is changed.
    baselines
        If they are known. Otherwise `baselines_of` works them out when they are first needed.
    """

    def __init__(
        self, state: Host, number: int, data: np.ndarray, baselines: Optional[Baselines] = None
    ) -> None:
        self.state = state
        self.data = weakref.ref(data)
        self._number = number
        self._baselines = baselines
        self._imaging: Optional[Imaging] = None

    def added_to(self, segment: Segment) -> Segment:
        """`segment` with its triggers' visibilities, as far as they are still in memory."""
        data = self.data()
        if data is None:
            return segment
        data = np.ma.getdata(data)
        triggers = [
            trigger._replace(visibilities=self._cut(data, trigger.row))
            for trigger in segment.triggers
        ]
        if all(trigger.visibilities is None for trigger in triggers):
            return segment
        if self._imaging is None:
            baselines = self._baselines or baselines_of(self.state, self._number)
            centre = centre_of(self.state, self._number)
            self._imaging = imaging_of(self.state, data, baselines, centre)
        return Segment(segment.search, triggers, self._imaging)

    def _cut(self, data: np.ndarray, row: Row) -> Optional[np.ndarray]:
        if row["segment"] != self._number or "l1" not in row:
            return None
        state = self.state
        width = int(state.dtarr[row["dtind"]])
        sweep = Sweep(row["integration"] * width, width, state.dmarr[row["dmind"]])
        return averaged(data, first_integrations(state, sweep), width, state.fftmode == "cuda")


def imaging_of(
    state: Host, data: np.ndarray, baselines: Baselines, centre: Optional[Tuple[float, float]]
) -> Imaging:
    """What all the candidates in a segment's `data` share."""
    steady = None
    if state.prefs.timesub is None:
        steady = averaged(data, np.zeros(data.shape[2], int), len(data), with_zeros=False)
    u, v = baselines
    pixel = 1 / (np.array([state.npixx, state.npixy], dtype=float) * state.uvres)
    return Imaging(np.array(u), np.array(v), np.array(state.freq), pixel, centre, len(data), steady)


def baselines_of(state: Host, number: int) -> Baselines:
    """Those with which rfpipe images a segment. Working them out can take half a second."""
    from rfpipe import util

    centres: Dict[str, Optional[int]] = {}
    if hasattr(state, "get_pc"):
        centres = dict.fromkeys(("pc_mjd", "pc_radec"), state.get_pc(number))
    u, v, _ = util.get_uvw_segment(state, number, **centres)
    return u, v


def centre_of(state: Host, number: int) -> Optional[Tuple[float, float]]:
    """The right ascension and declination, in radians, to which a segment is phased.

    In an on-the-fly scan that is the segment's middle phase centre. rfpipe 1.3 has none if there
    are several: it turns the others the wrong way.
    """
    if hasattr(state, "get_pc"):
        radec = state.get_radec(state.get_pc(number))
    elif state.otfcorrections is None:
        radec = state.metadata.radec
    elif len(state.otfcorrections[number]) == 1:
        radec = [math.radians(angle) for angle in state.otfcorrections[number][0][-2:]]
    else:
        radec = None
    return None if radec is None else (float(radec[0]), float(radec[1]))


def first_integrations(state: Host, sweep: Sweep) -> np.ndarray:
    """Where the sweep starts in each channel. The delays are rounded by rfpipe itself."""
    from rfpipe import util

    freqs = state.freq
    delays = np.asarray(util.calc_delay(freqs, freqs.max(), sweep.dm, state.inttime), np.int64)
    if state.fftmode == "cuda":  # it resamples first, zeros and all, and then shifts by whole rows
        delays = delays // sweep.width * sweep.width
    return sweep.first + delays


def averaged(data: np.ndarray, starts: np.ndarray, width: int, with_zeros: bool) -> np.ndarray:
    """The mean of each channel's `width` samples from its start, `with_zeros` or without."""
    if data.ndim != 4 or data.shape[2] != len(starts):
        raise ValueError(f"the segment's shape is {data.shape}, for {len(starts)} channels")
    if starts.min() < 0 or starts.max() + width > len(data):
        raise ValueError(f"its sweep runs off the segment's {len(data)} integrations")
    # Neighbouring channels mostly share a start, and are then read together.
    edges = [0, *(np.flatnonzero(np.diff(starts)) + 1), len(starts)]

    def dedispersed(step: int) -> np.ndarray:
        runs = zip(edges, edges[1:])
        parts = [data[starts[first] + step, :, first:stop] for first, stop in runs]
        return np.concatenate(parts, axis=1).astype(np.complex64, copy=False)

    total = dedispersed(0)
    if width == 1:
        return total
    count = np.array(with_zeros | (total != 0), dtype=np.int32)
    for step in range(1, width):
        integration = dedispersed(step)
        total += integration
        count += with_zeros | (integration != 0)
    total *= (1 / np.maximum(count, 1)).astype(np.float32)
    return total
