"""A segment's candidates in plain data, and reading that from the host's objects.

The hook, the spool and a pickle all give a `Segment`, and candidates are made from nothing else.
Only plain attributes are read, never properties. The same code then serves live objects and
unpickled stand-ins, and it cannot fill the host's caches, which the host would go on to save.
"""

from typing import Any, Dict, Iterable, List, Mapping, NamedTuple, Optional, Sequence, Tuple

import numpy as np

LOCATION_COLUMNS = ("segment", "integration", "dmind", "dtind", "beamnum")
FOUND_COLUMNS = ("snr1", "l1", "m1")  # what an image says of a trigger
# What is read of the host's metadata and preferences; rfkalman's host.py says what each is.
METADATA = (
    "datasetId scan subscan source radec starttime_mjd inttime "
    "spw_orig spw_nchan spw_reffreq spw_chansize"
)
PREFERENCES = (
    "chans spw ignore_spwedge dmarr mindm maxdm dm_maxloss dm_pulsewidth dtarr timewindow timesub "
    "fftmode sigma_image1 rfpipe_version"
)

EARLY_VERSIONS = ("0.", "1.0.", "1.1.", "1.2.", "1.3.")  # those of rfpipe that are on PyPI

# One of the host's objects. The tap stands alone, so it cannot name rfkalman's Protocols.
Host = Any
Row = Dict[str, Any]
Location = Tuple[int, ...]  # the values of `LOCATION_COLUMNS`: rfpipe's ``candloc``


class SearchSetup(NamedTuple):
    """How a scan was searched.

    Attributes
    ----------
    metadata, prefs
        Those of `METADATA` and `PREFERENCES` that the host has.
    moving
        Whether the phase centre moves during the scan.
    dmarr
        The trial DMs, if the host has worked them out.
    starts_mjd
        When the candidates' segments start, where that is known, by their numbers as text.
    """

    metadata: Dict[str, Any]
    prefs: Dict[str, Any]
    moving: bool
    dmarr: Optional[List[float]]
    starts_mjd: Dict[str, float]


class Imaging(NamedTuple):
    """How a segment was imaged.

    Attributes
    ----------
    u, v, w : (nbaseline, nchan)
        The baselines, in wavelengths. Early spools have no `w`.
    freqs_ghz
        The channels, in the host's order and precision.
    pixel
        The size of the image's pixels in l and in m, in radians.
    centre
        The right ascension and declination of the phase centre, in radians, if it is known.
    integrations
        The segment's length.
    steady : (nbaseline, nchan, npol)
        The segment's mean, if the host has left the steady sky in.
    """

    u: np.ndarray
    v: np.ndarray
    w: Optional[np.ndarray]
    freqs_ghz: np.ndarray
    pixel: np.ndarray
    centre: Optional[Tuple[float, float]]
    integrations: int
    steady: Optional[np.ndarray]


class Trigger(NamedTuple):
    """One candidate of the host's.

    Attributes
    ----------
    row
        Its location and features.
    window : (ntime, nchan, npol)
        The host's ``CandData.data``, if it made that.
    visibilities : (nbaseline, nchan, npol)
        Those from which its image was made, if they were at hand.
    around : (ntime, nbaseline, nchan)
        The integrations either side of it, dedispersed as for that image, and summed over the
        polarisations. As many come before its boxcar as after, with 0 beyond the segment's ends.
    found
        The `FOUND_COLUMNS` at which the search triggered, if `row` has others. The
        host images a candidate again before it saves it, and not as the GPU did.
    """

    row: Row
    window: Optional[np.ndarray] = None
    visibilities: Optional[np.ndarray] = None
    around: Optional[np.ndarray] = None
    found: Optional[Row] = None


class Target(NamedTuple):
    """A known source to search for, which is within `radius_arcsec` of its position."""

    name: str
    ra_deg: float
    dec_deg: float
    radius_arcsec: float
    min_dm: float
    max_dm: float
    is_repeater: bool


class Beams(NamedTuple):
    """A segment phased to one or several `places` (l, m) around a `centre`.

    Attributes
    ----------
    z : (nbeam, ntime, nchan)
        The real part of the sum over baselines and polarisations, in σ, with NaN for what is
        flagged. Its channels are `freqs_ghz`, in the host's order.
    groups : (nbeam, delays.max() + ntime, ngroup, nband)
        The same sums for each group of baselines, from the shortest. Each channel is moved
        earlier by its one of the `delays`, and added into its one of the `bands`.
    reach_rad
        How far from its place a beam is still sensitive.
    noise, share_kept
        The noise of one integration's mean over the band, in the visibilities' unit; and the share
        of them that is not flagged.
    """

    z: np.ndarray
    groups: np.ndarray
    delays: np.ndarray
    bands: np.ndarray
    freqs_ghz: np.ndarray
    places: List[Tuple[float, float]]
    centre: Optional[Tuple[float, float]]
    reach_rad: float
    noise: Optional[float]
    share_kept: float


class TargetedSegment(NamedTuple):
    """A `segment` with a `target` at a `place` in its field: its `beams`, or in words a `refusal`.

    The overlaps are the integrations that it shares with its neighbours, or None at a scan's end.
    """

    target: Target
    segment: int
    start_mjd: float
    overlap_before: Optional[int]
    overlap_after: Optional[int]
    place: Tuple[float, float]
    beams: Optional[Beams] = None
    refusal: Optional[str] = None


class Segment(NamedTuple):
    """Some or all of a segment's triggers and targets.

    There is an `imaging` if any trigger has visibilities.
    """

    search: SearchSetup
    triggers: List[Trigger]
    imaging: Optional[Imaging] = None
    targeted: Sequence[TargetedSegment] = ()


class Receipt(NamedTuple):
    """A call of realfast's ``indexcands``: what it indexed, under which id and prefix, and when."""

    segment: Segment
    scan_id: str
    prefix: Optional[str]
    time_us: int


def rows_of(collection: Host) -> List[Row]:
    """The collection's candidates as dictionaries. A row with integration -1 is only a marker."""
    array = collection.array
    if not len(array):
        return []
    rows = [dict(zip(array.dtype.names, values)) for values in array.tolist()]
    return [row for row in rows if row["integration"] >= 0]


def location_of(row: Mapping[str, Any]) -> Location:
    """Where one of `rows_of` lies in the search."""
    return tuple(row[name] for name in LOCATION_COLUMNS)


def brightest_first(rows: List[Row]) -> List[Row]:
    """Of two that are equal, the later comes first, as it does in rfpipe."""
    return sorted(rows, key=lambda row: row.get("snr1", 0))[::-1]


def segment_of(
    collection: Host,
    canddata: Iterable[Host] = (),
    state: Host = None,
    rows: Optional[List[Row]] = None,
) -> Segment:
    """Describe a ``CandCollection``, which is left as it was.

    Parameters
    ----------
    collection
        One segment's candidates.
    canddata
        Windows to use beside those that the collection holds. They are matched by location.
    state
        The search's state, if it is at hand. It knows when each segment started.
    rows
        Those of `rows_of` that are wanted; by default all.
    """
    rows = rows_of(collection) if rows is None else rows
    canddata = [*(getattr(collection, "canddata", None) or ()), *canddata]
    windows = {tuple(item.loc): item.data for item in canddata}
    states = [state, getattr(collection, "_state", None), *(item.state for item in canddata)]
    timed_state = next((each for each in states if hasattr(each, "_segmenttimes")), None)
    search = SearchSetup(
        metadata=attributes_of(collection.metadata, METADATA),
        prefs=attributes_of(collection.prefs, PREFERENCES),
        moving=getattr(collection.metadata, "phasecenters", None) is not None,
        dmarr=jsonable(getattr(timed_state, "_dmarr", None)),
        starts_mjd=_starts_mjd(collection.prefs, timed_state, rows),
    )
    return Segment(search, [Trigger(row, windows.get(location_of(row))) for row in rows])


def _starts_mjd(prefs: Host, state: Host, rows: List[Row]) -> Dict[str, float]:
    starts = {}
    # The state's come second, and so prevail.
    for times in (getattr(prefs, "segmenttimes", None), getattr(state, "_segmenttimes", None)):
        for number in {row["segment"] for row in rows}:
            if times is not None and 0 <= number < len(times):
                starts[str(number)] = float(times[number][0])
    return starts


def attributes_of(item: Host, names: str) -> Dict[str, Any]:
    """Copies of those of the `names`, which spaces separate, that `item` has."""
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
