"""Cutting a trigger's visibilities out of a segment, as the host did to make its image."""

import math
import weakref
from enum import IntEnum
from functools import reduce
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

import numpy as np

from .description import EARLY_VERSIONS, Host, Imaging, Segment, Trigger

Baselines = Tuple[np.ndarray, np.ndarray, np.ndarray]  # u, v and w, in wavelengths

# A burst is fitted to so many integrations either side of its boxcar, and two of that's widths.
_REACH = 14
# How rfpipe 1.6 can take out the steady sky. Some of these are followed by a number of pieces.
_SUBTRACTIONS = ("mean", "2pt", "cs", "ls", "linfit", "cubfit", "splfit")


class Extent(IntEnum):
    """How much of a `Trigger` is cut out. The last two each take about ten times as long again."""

    SUMMED_ROW = 0  # only its visibilities, with the polarisations summed into one
    ROW = 1  # only its visibilities
    AROUND = 2  # and those around it
    WINDOW = 3  # and a window like the host's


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
        self.number = number
        self._baselines = baselines
        self._imaging: Optional[Imaging] = None
        self._delays: Dict[float, np.ndarray] = {}

    def imaging(self) -> Optional[Imaging]:
        """What its triggers share, unless the visibilities were gone before that was asked."""
        data = self.data()
        if self._imaging is None and data is not None:
            baselines = self._baselines or baselines_of(self.state, self.number)
            centre = centre_of(self.state, self.number)
            self._imaging = imaging_of(self.state, np.ma.getdata(data), baselines, centre)
        return self._imaging

    def added_to(self, segment: Segment, extent: Extent = Extent.AROUND) -> Segment:
        """`segment` with its triggers' visibilities, as far as they are still in memory."""
        triggers = [self.cut(trigger, extent) for trigger in segment.triggers]
        if all(trigger.visibilities is None for trigger in triggers):
            return segment
        return Segment(segment.search, triggers, self.imaging())

    def cut(self, trigger: Trigger, extent: Extent) -> Trigger:
        """`trigger` with its visibilities, if it is of this segment and they are in memory."""
        data = self.data()
        row = dict(trigger.row, **(trigger.found or {}))
        if data is None or row["segment"] != self.number or "l1" not in row:
            return trigger
        state = self.state
        width = int(state.dtarr[row["dtind"]])
        sweep = Sweep(row["integration"] * width, width, state.dmarr[row["dmind"]])
        if sweep.dm not in self._delays:  # which rfpipe is slow to work out
            self._delays[sweep.dm] = delays_of(state, sweep.dm)
        starts = first_integrations(state, sweep, self._delays[sweep.dm])
        if data.ndim != 4 or data.shape[2] != len(starts):
            raise ValueError(f"the segment's shape is {data.shape}, for {len(starts)} channels")
        if starts.min() < 0 or starts.max() + width > len(data):
            raise ValueError(f"its sweep runs off the segment's {len(data)} integrations")
        imaging = self.imaging()
        assert imaging is not None
        if trigger.window is not None and too_short(state, imaging).any():
            extent = Extent.WINDOW  # as the host's has every baseline
        place = row["l1"], row["m1"]
        parts = cut_out(state, np.ma.getdata(data), imaging, sweep, starts, place, extent)
        return trigger._replace(**parts)


def cut_out(
    state: Host,
    data: np.ndarray,
    imaging: Imaging,
    sweep: Sweep,
    starts: np.ndarray,
    place: Tuple[float, float],
    extent: Extent,
) -> Dict[str, Any]:
    """The arrays of a `Trigger` at `place` (l, m), without the baselines that are `too_short`.

    `starts` are the sweep's `first_integrations`.
    """
    with_zeros = state.fftmode == "cuda"
    short = too_short(state, imaging)
    parts = {"visibilities": averaged(data, starts, sweep.width, with_zeros)}
    parts["visibilities"][short] = 0
    if extent == Extent.SUMMED_ROW:
        pols = np.moveaxis(parts["visibilities"], 2, 0)
        parts["visibilities"] = reduce(np.add, pols)[..., None]  # far quicker than numpy's own sum
    if extent >= Extent.AROUND:
        parts["around"] = integrations_around(data, starts, sweep.width)
        parts["around"][:, short] = 0
    if extent >= Extent.WINDOW:
        turns = place[0] * imaging.u.astype(float) + place[1] * imaging.v.astype(float)
        fringes = np.exp(-2j * np.pi * turns).astype(np.complex64)
        fringes[short] = 0
        fringes = np.repeat(fringes[..., None], data.shape[3], axis=2)
        half = state.prefs.timewindow // 2
        from_it_on = np.clip((len(data) - starts.max()) // sweep.width, 1, max(half, 1))
        steps = sweep.width * np.arange(-min(sweep.first // sweep.width, half), from_it_on)
        rows = (averaged(data, starts + step, sweep.width, with_zeros) for step in steps)
        # As in rfpipe, flagged baselines count as 0.
        parts["window"] = np.array([(row * fringes).mean(axis=0) for row in rows])
    return parts


def too_short(state: Host, imaging: Imaging) -> np.ndarray:
    """Which baselines the search leaves out for its ``uvmin``. Only the GPU's obeys that."""
    uvmin = getattr(state.prefs, "uvmin", None) if state.fftmode == "cuda" else None
    return np.hypot(imaging.u[:, 0], imaging.v[:, 0]) < (uvmin or 0)


def imaging_of(
    state: Host, data: np.ndarray, baselines: Baselines, centre: Optional[Tuple[float, float]]
) -> Imaging:
    """What all the candidates in a segment's `data` share."""
    steady = None
    if _leaves_steady_sky(state.prefs):
        steady = averaged(data, np.zeros(data.shape[2], int), len(data), with_zeros=False)
    u, v, w = (np.array(axis, dtype=np.float32) for axis in baselines)
    pixel = 1 / (np.array([state.npixx, state.npixy], dtype=float) * state.uvres)
    return Imaging(u, v, w, np.array(state.freq), pixel, centre, len(data), steady)


def _leaves_steady_sky(prefs: Host) -> bool:
    """Whether rfpipe subtracts nothing, as it does for any ``timesub`` that it does not know."""
    known = ("mean",) if prefs.rfpipe_version.startswith(EARLY_VERSIONS) else _SUBTRACTIONS
    return not str(prefs.timesub).startswith(known)


def baselines_of(state: Host, number: int) -> Baselines:
    """Those with which rfpipe images a segment. Working them out can take half a second."""
    from rfpipe import util

    centres: Dict[str, Optional[int]] = {}
    if hasattr(state, "get_pc"):
        centres = dict.fromkeys(("pc_mjd", "pc_radec"), state.get_pc(number))
    return util.get_uvw_segment(state, number, **centres)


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


def delays_of(state: Host, dm: float) -> np.ndarray:
    """Each channel's delay in integrations, as rfpipe itself rounds it."""
    from rfpipe import util

    freqs = state.freq
    return np.asarray(util.calc_delay(freqs, freqs.max(), dm, state.inttime), np.int64)


def first_integrations(
    state: Host, sweep: Sweep, delays: Optional[np.ndarray] = None
) -> np.ndarray:
    """Where the sweep starts in each channel. `delays` are its `delays_of`, if they are at hand."""
    if delays is None:
        delays = delays_of(state, sweep.dm)
    if state.fftmode == "cuda":  # it resamples first, zeros and all, and then shifts by whole rows
        delays = delays // sweep.width * sweep.width
    return sweep.first + delays


def averaged(data: np.ndarray, starts: np.ndarray, width: int, with_zeros: bool) -> np.ndarray:
    """The mean of each channel's `width` samples from its start, `with_zeros` or without."""
    runs = _runs(starts)
    total = _dedispersed(data, runs, 0)
    if width == 1:
        return total
    count = np.array(width) if with_zeros else (total != 0).astype(np.int32)
    for step in range(1, width):
        integration = _dedispersed(data, runs, step)
        total += integration
        if not with_zeros:
            count += integration != 0
    total *= (1 / np.maximum(count, 1)).astype(np.float32)
    return total


def integrations_around(data: np.ndarray, starts: np.ndarray, width: int) -> np.ndarray:
    """`Trigger.around`, for a boxcar of `width` integrations from each channel's start."""
    reach = _REACH + 2 * width
    around = np.zeros((2 * reach + width, *data.shape[1:3]), dtype=np.complex64)
    runs = _runs(starts)
    for row in range(len(around)):
        # Whole spectra are summed at once, as a few channels at a time would be far slower.
        integration = _dedispersed(data, runs, row - reach)
        for pol in range(data.shape[3]):
            around[row] += integration[..., pol]
    return around


def _dedispersed(data: np.ndarray, runs: List[Tuple[int, slice]], step: int) -> np.ndarray:
    """A copy of the integration `step` after each run's start, with 0 beyond the segment's ends."""
    parts = [
        data[start + step, :, channels]
        if 0 <= start + step < len(data)
        else np.zeros_like(data[0, :, channels])
        for start, channels in runs
    ]
    return np.concatenate(parts, axis=1).astype(np.complex64, copy=False)


def _runs(starts: np.ndarray) -> List[Tuple[int, slice]]:
    """Each start, with the neighbouring channels that share it and so are read together."""
    edges = [0, *(np.flatnonzero(np.diff(starts)) + 1), len(starts)]
    return [(int(starts[first]), slice(first, stop)) for first, stop in zip(edges, edges[1:])]
