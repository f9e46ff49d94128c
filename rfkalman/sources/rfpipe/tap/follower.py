"""Following the host through each segment, and describing its candidates as it makes them.

The hook and the tap are this one follower. They differ only in their `Destination`.
"""

import copy
import sys
import threading
import time
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Sequence, Set, Tuple

from .calls import Call, logger
from .description import (
    EARLY_VERSIONS,
    FOUND_COLUMNS,
    METADATA,
    Host,
    Location,
    Receipt,
    Row,
    Segment,
    Target,
    attributes_of,
    brightest_first,
    jsonable,
    location_of,
    rows_of,
    segment_of,
)
from .phasing import targeted
from .rescuer import Rescuer
from .visibilities import Baselines, Extent, SearchedData


class Receiver(ABC):
    """Takes one segment's candidates. Unless it overrides the last two methods, it drops none."""

    @abstractmethod
    def add(self, part: Segment) -> None:
        """Take some more of the segment's triggers, or its targets."""

    @abstractmethod
    def end(self) -> None:
        """There will be no more."""

    def rejected(
        self, clusters: List[List[Row]], describe: Callable[..., Segment]
    ) -> Set[Location]:
        """The triggers that the host need not reproduce. Each cluster has its brightest first.

        `describe` takes a row, and the ``extent`` of its visibilities.
        """
        return set()

    def dropped(self) -> Set[Location]:
        """Those of the added triggers that the host is not to keep."""
        return set()


class Destination(ABC):
    """Where segments go."""

    @abstractmethod
    def begin(self, in_realfast: bool) -> Receiver:
        """Start a segment. If the search runs `in_realfast`, a receipt may follow."""

    @abstractmethod
    def indexed(self, receipt: Receipt) -> None:
        """Take note that realfast has made the documents of some candidates."""


class _OpenSegment(NamedTuple):
    """Segment `number` of a search, its `receiver`, and the locations that this has `taken`."""

    metadata: Host
    prefs: Host
    number: int
    receiver: Receiver
    taken: Set[Location]


class _Progress(threading.local):
    """What one searching thread has seen since its last segment ended."""

    baselines: Optional[Tuple[Host, int, Baselines]] = None  # with their metadata and segment
    data: Optional[SearchedData] = None
    triggers: Optional[Dict[Location, Row]] = None  # as the search found them in those data
    segment: Optional[_OpenSegment] = None


class Follower:
    """Is told of each of the host's calls, with its result. `choose` says where it goes.

    For each segment the host causes, in order: `search`, within which are `baselines_made` and
    `list_triggers`; `searched`; `reproducing`; `candidate_made` for each candidate; `reproduced`;
    and `saved`. realfast then causes `indexed`, perhaps in another process.

    `choose` is told whether it is choosing for a segment, and otherwise it is for a receipt.
    Without a `rescuer`, nothing is added to what the host finds. Each segment is phased to those
    of the `targets` that are in its field.
    """

    def __init__(
        self,
        choose: Callable[[bool], Destination],
        rescuer: Optional[Rescuer] = None,
        targets: Callable[[], Sequence[Target]] = tuple,
    ) -> None:
        self._targets = targets
        self._choose = choose
        self._rescuer = rescuer
        self._progress = _Progress()
        self._has_advised = False

    def search(self, call: Call) -> Host:
        """The host's own triggers, if the rescuer has had them found with a lower trigger."""
        return self._rescuer and self._rescuer.search(call)

    def list_triggers(self, call: Call) -> Host:
        """The result of ``make_candcollection``, if such a search has called that."""
        return self._rescuer and self._rescuer.list_triggers(call)

    def baselines_made(self, call: Call, uvw: Any) -> None:
        """Keep the result of ``get_uvw_segment``, which is too slow to call again."""
        state, number = call.args[:2]
        self._progress.baselines = (state.metadata, number, uvw)

    def searched(self, call: Call, triggers: Host) -> Host:
        """Note the visibilities in which the host has found its triggers, and add any rescued."""
        state, number, data = call.args[:3]
        made = self._progress.baselines
        baselines = made[2] if made and made[0] is state.metadata and made[1] == number else None
        try:
            self._end_segment()
        finally:
            searched = self._progress.data = SearchedData(state, number, data, baselines)
        if self._rescuer is not None:
            triggers = self._rescuer.with_rescued(triggers, searched)
        self._progress.triggers = {location_of(row): row for row in rows_of(triggers)}
        try:
            self._add_targets(searched)
        except Exception as error:  # the host must still get its rescued triggers
            logger.error("the segment could not be phased to its targets: %r", error, exc_info=True)
        return triggers

    def reproducing(self, call: Call) -> Host:
        """The triggers on which ``reproduce_candcollection`` is to spend its time."""
        triggers = call.args[0]
        rows = rows_of(triggers)
        if not rows:
            return triggers
        receiver = self._open(triggers, rows[0]).receiver
        given = call.named.get("data")
        searched = self._data_of(triggers)
        if given is not None and len(given) and not (searched and searched.data() is given):
            self._progress.data = SearchedData(triggers.state, rows[0]["segment"], given)
        if self._rescuer is not None:
            triggers = self._rescuer.without_rescued(triggers)
        clusters = _clusters(rows_of(triggers))
        return _without(triggers, receiver.rejected(clusters, partial(self._described, triggers)))

    def candidate_made(self, call: Call, collection: Host) -> None:
        """After ``cd_to_cc``, the one moment when a candidate's window is surely at hand."""
        for row in rows_of(collection):
            self._add(collection, row, canddata=call.args[:1])

    def reproduced(self, call: Call, collection: Host) -> Host:
        """The candidates that the host is to keep."""
        if self._rescuer is not None:
            collection = self._rescuer.with_reproduced(call, collection)
        segment = self._progress.segment
        return _without(collection, segment.receiver.dropped() if segment else set())

    def saved(self, call: Call, _result: None) -> None:
        """After ``save_cands``, add the candidates that had no window, and end the segment."""
        state, collection = call.args[:2]
        try:
            for row in brightest_first(rows_of(collection)):
                if location_of(row) not in self._open(collection, row).taken:
                    self._add(collection, row, state=state)
        finally:
            self._end_segment()
        self._advise_once(state)

    def indexed(self, call: Call, _count: int) -> None:
        """After ``indexcands``, when the documents exist and nothing else writes to them."""
        collection, scan_id = call.args[:2]
        prefix = dict(call.named, **call.kwargs).get("indexprefix")
        time_us = int(time.time() * 1e6)
        receipt = Receipt(segment_of(collection), str(jsonable(scan_id)), jsonable(prefix), time_us)
        if receipt.segment.triggers:
            self._end_segment()
            self._choose(False).indexed(receipt)

    def _add_targets(self, searched: SearchedData) -> None:
        state = searched.state
        parts = targeted(searched, self._targets())
        if parts:
            receiver = self._open(state, {"segment": searched.number}).receiver
            receiver.add(segment_of(state, state=state, rows=[])._replace(targeted=parts))

    def _add(self, collection: Host, row: Row, **context: Any) -> None:
        segment = self._open(collection, row)
        segment.taken.add(location_of(row))
        segment.receiver.add(self._described(collection, row, **context))

    def _described(
        self,
        collection: Host,
        row: Row,
        canddata: Tuple[Host, ...] = (),
        state: Host = None,
        extent: Extent = Extent.AROUND,
    ) -> Segment:
        searched = self._data_of(collection)
        if state is None and searched is not None:
            state = searched.state
        part = segment_of(collection, canddata, state, [row])
        if searched is None:
            return part
        part = part._replace(triggers=[part.triggers[0]._replace(found=self._as_found(row))])
        try:
            return searched.added_to(part, extent)
        except Exception as error:
            logger.error("a candidate's visibilities could not be used: %r", error, exc_info=True)
            return part

    def _as_found(self, row: Row) -> Optional[Row]:
        """`Trigger.found`."""
        first = (self._progress.triggers or {}).get(location_of(row), row)
        if all(first.get(name) == row.get(name) for name in FOUND_COLUMNS):
            return None
        return {name: first[name] for name in FOUND_COLUMNS} if "snr1" in first else None

    def _data_of(self, collection: Host) -> Optional[SearchedData]:
        searched = self._progress.data
        return searched if searched and _is_same_search(searched.state, collection) else None

    def _open(self, collection: Host, row: Row) -> _OpenSegment:
        """The segment of `row`. Without a search between them, two candidates may be of two."""
        progress = self._progress
        segment = progress.segment
        if segment is not None:
            if segment.number == row["segment"] and _is_same_search(segment, collection):
                return segment
            progress.segment = None
            segment.receiver.end()
        receiver = self._choose(True).begin(in_realfast=_is_in_realfast())
        segment = _OpenSegment(
            collection.metadata, collection.prefs, row["segment"], receiver, set()
        )
        progress.segment = segment
        return segment

    def _end_segment(self) -> None:
        progress = self._progress
        segment = progress.segment
        progress.baselines = progress.data = progress.triggers = progress.segment = None
        if segment is not None:
            segment.receiver.end()

    def _advise_once(self, state: Host) -> None:
        advice = None if self._has_advised else _advice_for(state)
        if advice:
            self._has_advised = True
            logger.warning(
                "rfpipe will cut out no data around its candidates, so they have no waterfall, "
                "and not every test for interference can be made: %s",
                advice,
            )


def _is_in_realfast() -> bool:
    return "realfast.elastic" in sys.modules


def _is_same_search(one: Host, other: Host) -> bool:
    """Whether two objects have the same ``metadata`` and ``prefs``."""
    if one.prefs is other.prefs and one.metadata is other.metadata:
        return True
    same_scan = attributes_of(one.metadata, METADATA) == attributes_of(other.metadata, METADATA)
    return same_scan and repr(one.prefs) == repr(other.prefs)  # some may be arrays


def _clusters(rows: List[Row]) -> List[List[Row]]:
    """The rows in rfpipe's clusters, or singly."""
    clusters: Dict[object, List[Row]] = {}
    for row in rows:
        clusters.setdefault(row.get("cluster", location_of(row)), []).append(row)
    return [brightest_first(members) for members in clusters.values()]


def _without(collection: Host, dropped: Set[Location]) -> Host:
    """A copy of `collection` without the `dropped`, or `collection` itself if it has none."""
    if not dropped or dropped.isdisjoint(map(location_of, rows_of(collection))):
        return collection
    kept = copy.copy(collection)
    kept.array = collection.array[[tuple(place) not in dropped for place in collection.locs]]
    if hasattr(collection, "canddata"):
        kept.canddata = [item for item in collection.canddata if tuple(item.loc) not in dropped]
    return kept


def _advice_for(state: Host) -> Optional[str]:
    """What to change so that this search makes windows, or None if it will make them."""
    prefs = state.prefs
    switches = ["savecandcollection", "saveplots"]  # the first is the one to recommend
    if not prefs.rfpipe_version.startswith(EARLY_VERSIONS):  # in which it is not enough
        switches.insert(0, "returncanddata")
    switched_on = any(getattr(prefs, name, False) for name in switches)
    # realfast has a ``prep_and_search`` of its own, to which rfpipe's rule need not apply.
    if not switched_on and not _is_in_realfast():
        return f"set its preference {switches[0]} to True"
    # rfpipe builds windows only if some feature is left to calculate, as snrk is after imaging.
    if not prefs.calcfeatures and (prefs.searchtype != "image" or "snrk" not in state.features):
        return "give its preference calcfeatures at least one feature, such as ('specstd',)"
    return None
