"""Reading the host's objects. rfkalman's own hook reads them through the same functions."""

import math
from typing import Any, Dict, Iterable, List, Optional, Tuple

import numpy as np

LOCATION_COLUMNS = ("segment", "integration", "dmind", "dtind", "beamnum")
# What rfkalman reads of the host's metadata and preferences; its host.py says what each is.
METADATA = (
    "datasetId scan subscan source radec starttime_mjd inttime "
    "spw_orig spw_nchan spw_reffreq spw_chansize"
)
PREFERENCES = (
    "chans spw ignore_spwedge dmarr mindm maxdm dm_maxloss dm_pulsewidth dtarr timewindow timesub"
)

# One of the host's objects. The tap stands alone, so it cannot name rfkalman's Protocols.
Host = Any
Row = Dict[str, Any]


def rows_of(collection: Host) -> List[Row]:
    """The collection's candidates as dictionaries. A row with integration -1 is only a marker."""
    array = collection.array
    if not len(array):
        return []
    rows = [dict(zip(array.dtype.names, values)) for values in array.tolist()]
    return [row for row in rows if row["integration"] >= 0]


def location_of(row: Row) -> Tuple[int, ...]:
    """rfpipe's ``candloc`` for one of `rows_of`."""
    return tuple(row[name] for name in LOCATION_COLUMNS)


def _delays(state: Host, dm: float) -> np.ndarray:
    """Each channel's delay in integrations, rounded by rfpipe itself."""
    from rfpipe import util

    freqs = state.freq
    delays = util.calc_delay(freqs, freqs.max(), dm, state.inttime)
    return np.asarray(delays, dtype=np.int64)


def first_integrations(state: Host, first: int, width: int, dm: float) -> np.ndarray:
    """Where a burst starts in each channel, if at the top of the band it starts at `first`."""
    delays = _delays(state, dm)
    if state.fftmode == "cuda":  # it resamples first, zeros and all, and then shifts by whole rows
        delays = delays // width * width
    return first + delays


def check_inside(shape: Tuple[int, ...], starts: np.ndarray, width: int) -> None:
    """Raise unless a segment of this `shape` has `width` integrations from each of the `starts`."""
    if len(shape) != 4 or shape[2] != len(starts):
        raise ValueError(f"the segment's shape is {shape}, for {len(starts)} channels")
    if starts.min() < 0 or starts.max() + width > shape[0]:
        raise ValueError(f"its sweep runs off the segment's {shape[0]} integrations")


def baselines_of(state: Host, number: int) -> Tuple[np.ndarray, np.ndarray]:
    """The u and v with which rfpipe images a segment. Working them out can take half a second."""
    from rfpipe import util

    centres: Dict[str, Optional[int]] = {}
    if hasattr(state, "get_pc"):
        centres = dict.fromkeys(("pc_mjd", "pc_radec"), state.get_pc(number))
    u, v, _ = util.get_uvw_segment(state, number, **centres)
    return u, v


def pixel_of(state: Host) -> np.ndarray:
    """The size of the image's pixels in l and in m, in radians."""
    return 1 / (np.array([state.npixx, state.npixy], dtype=float) * state.uvres)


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


def averaged(data: np.ndarray, starts: np.ndarray, width: int, with_zeros: bool) -> np.ndarray:
    """The mean of each channel's `width` samples from its start, `with_zeros` or without."""
    row = np.zeros(data.shape[1:], dtype=np.complex64)
    # Neighbouring channels mostly share a start, and are then read together.
    edges = [0, *(np.flatnonzero(np.diff(starts)) + 1), len(starts)]
    for first, stop in zip(edges, edges[1:]):
        total = row[:, first:stop]
        count = np.zeros(total.shape, dtype=np.int32)
        for integration in data[starts[first] : starts[first] + width, :, first:stop]:
            total += integration
            count += with_zeros | (integration != 0)
        total *= (1 / np.maximum(count, 1)).astype(np.float32)
    return row


def described(collection: Host, state: Host, rows: Iterable[Row]) -> Dict[str, Any]:
    """What makes documents of a collection's rows. Only plain attributes are read, no caches."""
    times = getattr(state, "_segmenttimes", None)
    if times is None:
        times = collection.prefs.segmenttimes
    known = range(0 if times is None else len(times))
    return {
        "metadata": attributes_of(collection.metadata, METADATA),
        "moving": getattr(collection.metadata, "phasecenters", None) is not None,
        "prefs": attributes_of(collection.prefs, PREFERENCES),
        "dmarr": jsonable(getattr(state, "_dmarr", None)),
        "starts_mjd": {
            str(row["segment"]): float(times[row["segment"]][0])
            for row in rows
            if row["segment"] in known
        },
    }


def attributes_of(item: Host, names: str) -> Dict[str, Any]:
    return {name: jsonable(getattr(item, name)) for name in names.split() if hasattr(item, name)}


def jsonable(value: Any) -> Any:
    """A copy of `value` that JSON can hold."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, (list, tuple, range)):
        return [jsonable(item) for item in value]
    return value
