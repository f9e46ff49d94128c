"""Gathering each segment's candidates as the host makes them, and noting where it indexes them."""

import inspect
import sys
import threading
import time
import weakref
from typing import Any, Callable, Dict, List, Optional, Set, Tuple

import numpy as np

from .reading import (
    METADATA,
    PREFERENCES,
    Host,
    Row,
    attributes_of,
    averaged,
    baselines_of,
    centre_of,
    check_inside,
    described,
    first_integrations,
    jsonable,
    location_of,
    pixel_of,
    rows_of,
)
from .spooling import FORMAT_VERSION, Parcel, logger

_SEGMENT_BYTES = 256 << 20  # past this, a segment's other candidates go without their visibilities


class _Searched:
    """A segment that has been searched. It does not keep the visibilities alive."""

    def __init__(self, state: Host, number: int, data: np.ndarray, baselines: Any) -> None:
        self.state = state
        self._number = number
        self._data = weakref.ref(data)
        self._baselines = baselines

    def add_row(self, parcel: Parcel, row: Row, name: str) -> bool:
        """Put a candidate's visibilities in the parcel under `name`, if they are at hand."""
        data = self._data()
        if data is None or row["segment"] != self._number or "l1" not in row:
            return False
        data = np.ma.getdata(data)
        state = self.state
        width = int(state.dtarr[row["dtind"]])
        dm = state.dmarr[row["dmind"]]
        starts = first_integrations(state, row["integration"] * width, width, dm)
        check_inside(data.shape, starts, width)
        if "imaging" not in parcel.manifest:
            self._add_imaging(parcel, data)
        parcel.arrays[name] = averaged(data, starts, width, state.fftmode == "cuda")
        return True

    def _add_imaging(self, parcel: Parcel, data: np.ndarray) -> None:
        """What all the segment's rows share."""
        state = self.state
        u, v = self._baselines or baselines_of(state, self._number)
        shared = {"u.npy": np.array(u), "v.npy": np.array(v), "freqs_ghz.npy": np.array(state.freq)}
        if state.prefs.timesub is None:  # the host has left the steady sky in
            shared["steady.npy"] = averaged(data, np.zeros(data.shape[2], int), len(data), False)
        parcel.manifest["imaging"] = {
            "pixel": pixel_of(state).tolist(),
            "centre": centre_of(state, self._number),
            "integrations": len(data),
        }
        parcel.arrays.update(shared)


class Follower(threading.local):
    """What one searching thread has seen since its last segment ended. It goes to `deliver`."""

    def __init__(self, deliver: Callable[[Parcel], None]) -> None:
        self._deliver = deliver
        self._uvw: Optional[Tuple[Host, int, Any]] = None
        self._searched: Optional[_Searched] = None
        self._parcel: Optional[Parcel] = None
        self._taken: Set[Tuple[int, ...]] = set()

    def baselines_made(self, uvw: Any, call: inspect.BoundArguments) -> None:
        state, number = call.args[:2]
        self._uvw = (state, number, uvw[:2])

    def searched(self, _triggers: Host, call: inspect.BoundArguments) -> None:
        state, number, data = call.args[:3]
        made = self._uvw
        baselines = made[2] if made and made[0] is state and made[1] == number else None
        self.send()
        self._searched = _Searched(state, number, data, baselines)

    def candidate_made(self, collection: Host, call: inspect.BoundArguments) -> None:
        canddata = call.args[0]
        for row in rows_of(collection):
            self._add(collection, canddata.state, row, canddata.data)

    def segment_ended(self, _result: None, call: inspect.BoundArguments) -> None:
        state, collection = call.args[:2]
        try:
            left = [row for row in rows_of(collection) if location_of(row) not in self._taken]
            windows = {tuple(item.loc): item.data for item in getattr(collection, "canddata", ())}
            for row in sorted(left, key=lambda row: -row.get("snr1", 0)):
                self._add(collection, state, row, windows.get(location_of(row)))
        finally:
            self.send()

    def indexed(self, _count: int, call: inspect.BoundArguments) -> None:
        collection, scan_id = call.args[:2]
        rows = rows_of(collection)
        if rows:
            parcel = _new_parcel("receipt", collection, getattr(collection, "_state", None), rows)
            parcel.manifest["candidates"] = [{"row": row} for row in rows]
            parcel.manifest["scan_id"] = jsonable(scan_id)
            given = dict(call.arguments, **call.kwargs)
            parcel.manifest["indexprefix"] = jsonable(given.get("indexprefix"))
            self.send()
            self._deliver(parcel)

    def gathered(self) -> Optional[Parcel]:
        """The candidates that it holds of a segment that has not ended."""
        return self._parcel

    def send(self) -> None:
        """Spool what has been gathered, and forget the segment."""
        parcel = self._parcel
        self._parcel = None
        self._searched = None
        self._uvw = None
        self._taken = set()
        if parcel is not None:
            self._deliver(parcel)

    def _add(self, collection: Host, state: Host, row: Row, window: Optional[np.ndarray]) -> None:
        if self._parcel is not None and not _belongs(self._parcel, collection, row):
            self.send()
        if self._parcel is None:
            self._parcel = _new_parcel("segment", collection, state, [row])
        parcel = self._parcel
        number = len(parcel.manifest["candidates"])
        entry: Dict[str, Any] = {"row": row}
        parcel.manifest["candidates"].append(entry)
        self._taken.add(location_of(row))
        if window is not None:
            parcel.arrays[f"window-{number}.npy"] = np.array(np.ma.filled(window, 0))
            entry["window"] = f"window-{number}.npy"
        searched = self._searched
        if searched is None or not _is_same_search(searched.state, collection):
            return
        try:
            name = f"visibilities-{number}.npy"
            if parcel.size() < _SEGMENT_BYTES and searched.add_row(parcel, row, name):
                entry["visibilities"] = name
        except Exception:
            logger.exception("the visibilities of a candidate could not be copied")


def _new_parcel(kind: str, collection: Host, state: Host, rows: List[Row]) -> Parcel:
    manifest = {
        "version": FORMAT_VERSION,
        "kind": kind,
        "time_us": int(time.time() * 1e6),
        "in_realfast": "realfast.elastic" in sys.modules,
        "candidates": [],
    }
    manifest.update(described(collection, state, rows))
    return Parcel(manifest, {})


def _belongs(parcel: Parcel, collection: Host, row: Row) -> bool:
    """Whether a candidate is of the parcel's segment, as one made without a search may not be."""
    manifest = parcel.manifest
    return (
        row["segment"] == manifest["candidates"][0]["row"]["segment"]
        and attributes_of(collection.metadata, METADATA) == manifest["metadata"]
        and attributes_of(collection.prefs, PREFERENCES) == manifest["prefs"]
    )


def _is_same_search(state: Host, collection: Host) -> bool:
    if state.prefs is collection.prefs and state.metadata is collection.metadata:
        return True
    same_scan = attributes_of(state.metadata, METADATA) == attributes_of(
        collection.metadata, METADATA
    )
    return same_scan and repr(state.prefs) == repr(collection.prefs)  # some may be arrays
