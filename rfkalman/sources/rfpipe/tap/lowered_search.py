"""Searching under the host's threshold, and adding what a `Screen` chooses from there.

The host's search is given a copy of its state with a lower trigger. Its triggers are then divided
before it applies its limits and clusters them, so it goes on with just what it would have had.
"""

import copy
import time
from abc import ABC, abstractmethod
from typing import Any, Callable, Dict, List, NamedTuple, Optional

import numpy as np

from .description import (
    FOUND_COLUMNS,
    LOCATION_COLUMNS,
    Host,
    Location,
    Row,
    Segment,
    Trigger,
    brightest_first,
    jsonable,
    location_of,
    rows_of,
    segment_of,
)
from .visibilities import Extent, SearchedData

Cut = Callable[[Row, Extent], Trigger]  # gives a faint trigger its visibilities
_Columns = Dict[str, List[Any]]  # what the host passes to ``make_candcollection``


class NoRescueError(Exception):
    """A segment is to be searched as the host would. The argument is a word for the reason."""


class UnknownHostError(Exception):
    """The host's search does not go as `LoweredSearch` expects."""


class SearchSize(NamedTuple):
    """The `pixels` of one of a segment's `images`, and the `threshold` that the host asks of it."""

    pixels: int
    images: int
    threshold: float


class Plan(NamedTuple):
    """How a segment is to be screened.

    Attributes
    ----------
    trigger, most
        The S/N over which triggers are wanted, and how many of them at most.
    share, least_s
        Screening may take this share of the search's time, or so many seconds if that is more.
    """

    trigger: float
    most: int
    share: float
    least_s: float


class Request(NamedTuple):
    """The `faint` triggers, brightest first; the host's `own`; and the `seconds` to screen in."""

    faint: Segment
    own: List[Row]
    seconds: float


class Choice(NamedTuple):
    """The triggers to be `added`, and how many were `screened`.

    If the time ran out, `stopped_at` is the S/N of the first that was not reached.
    """

    added: List[Location]
    screened: int
    stopped_at: Optional[float]


class Screen(ABC):
    """Decides which faint triggers are bursts. Either method may raise `NoRescueError`."""

    @abstractmethod
    def plan(self, size: SearchSize) -> Plan:
        """Before a segment is searched."""

    @abstractmethod
    def choose(self, request: Request, cut: Cut) -> Choice:
        """After that."""


class LoweredSearch:
    """One segment's search.

    Attributes
    ----------
    own_state, state
        The host's state, which is never changed, and the copy that has the lower trigger.
    threshold, plan
        The host's own ``sigma_image1``, and what the screen has asked for.
    """

    def __init__(self, screen: Screen, state: Host, integrations: int) -> None:
        if state.prefs.searchtype != "image" or state.prefs.sigma_image1 is None:
            raise NoRescueError("unsupported")  # the other kinds use it for more than a threshold
        self.threshold = state.prefs.sigma_image1
        images = len(state.dmarr) * sum(integrations // width for width in state.dtarr)
        size = SearchSize(int(state.npixx * state.npixy), int(images), float(self.threshold))
        self.plan = screen.plan(size)
        self.own_state = state
        self.state = copy.copy(state)
        self.state.prefs = copy.copy(state.prefs)
        self.state.prefs.sigma_image1 = min(self.plan.trigger, self.threshold)
        self._screen = screen
        self._faint: Optional[_Columns] = None
        self._began = time.monotonic()

    def own_columns(self, columns: _Columns) -> _Columns:
        """Those of the triggers that the host would have had. The others are set aside."""
        if self._faint is not None:  # the host is marking the segment as discarded
            return columns
        is_own = [snr > self.threshold for snr in columns["snr1"]]
        self._faint = _where(columns, [not each for each in is_own])
        return _where(columns, is_own)

    def as_own(self, collection: Host) -> Host:
        """What the search returned, with no trace of the lower trigger."""
        if collection.prefs is self.state.prefs and not len(collection.array):
            collection.prefs = self.own_state.prefs  # it had no data, and made no list of triggers
        elif self._faint is None or collection.prefs.sigma_image1 != self.threshold:
            raise UnknownHostError("this version of rfpipe lists its triggers in another way")
        return collection

    def choose(self, own: Host, searched: SearchedData) -> Choice:
        """Have the faint triggers screened, now that the search has returned its `own`."""
        seconds = max(self.plan.share * (time.monotonic() - self._began), self.plan.least_s)
        own_rows = rows_of(own)
        if len(own_rows) < len(own.array):
            raise NoRescueError("discarded")
        if not self._faint or not self._faint["candloc"]:
            return Choice([], 0, None)
        rows = brightest_first(_rows_in(self._faint))
        faint = segment_of(own, state=self.own_state, rows=rows[: self.plan.most])
        request = Request(faint._replace(imaging=searched.imaging()), own_rows, seconds)
        choice = self._screen.choose(
            request, lambda row, extent: searched.cut(Trigger(row), extent)
        )
        if choice.stopped_at is None and len(rows) > self.plan.most:
            return choice._replace(stopped_at=rows[self.plan.most]["snr1"])
        return choice

    def collection_of(self, choice: Choice, own: Host) -> Host:
        """The chosen triggers as the host would list them, each as a cluster of its own."""
        from rfpipe import candidates

        assert self._faint is not None
        is_added = [location_of(row) in choice.added for row in _rows_in(self._faint)]
        columns = _where(self._faint, is_added)
        if self.own_state.prefs.clustercands:
            first = 1 + max((row["cluster"] for row in rows_of(own)), default=-1)
            columns["cluster"] = list(range(first, first + sum(is_added)))
        return candidates.make_candcollection(self.own_state, **columns)


def joined(own: Host, added: Host) -> Host:
    """One collection with the host's `own` candidates first. Neither is changed."""
    if not len(own.array) or not len(added.array):
        return added if len(added.array) else own
    both = copy.copy(own)
    both.array = np.concatenate((own.array, added.array))
    if hasattr(own, "canddata"):
        both.canddata = [*own.canddata, *added.canddata]
    return both


def _where(columns: _Columns, is_kept: List[bool]) -> _Columns:
    """A column that the search does not fill stays empty."""
    return {
        name: [value for value, kept in zip(values, is_kept) if kept]
        for name, values in columns.items()
    }


def _rows_in(columns: _Columns) -> List[Row]:
    """With the precision that the host's collections have."""
    features = np.array([columns[name] for name in FOUND_COLUMNS], np.float32).T.tolist()
    return [
        dict(zip(LOCATION_COLUMNS + FOUND_COLUMNS, jsonable(location) + values))
        for location, values in zip(columns["candloc"], features)
    ]
