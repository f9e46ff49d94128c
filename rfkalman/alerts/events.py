"""Telling when two candidates are triggers of one event."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..config import Config
from ..model.candidate import Document, number_in
from ..model.known import KNOWN_KIND, REPEATER
from ..model.physics import SECONDS_PER_DAY, dispersion_delay_s
from ..sky.position import Sighting, dm_reach
from ..stores.protocol import Store
from ..stores.query import Query

WINDOW_S = 60.0  # no two triggers of one event are further apart
_WINDOW_DAYS = WINDOW_S / SECONDS_PER_DAY
_USUAL_LOW_MHZ = 1000.0  # the bottom of the VLA's L band, for a candidate whose own is not known
_LOWEST_MHZ = 10.0
_ROUNDING_S = 0.02  # of a segment's start, and of a search's delays


class Trigger(NamedTuple):
    """A candidate, with what places it in time and on the sky."""

    document: Document
    mjd: float | None
    sighting: Sighting

    @classmethod
    def of(cls, document: Document, config: Config) -> Trigger:
        """At the search's own time, which a rescoring does not change."""
        sighting = Sighting.of(document, config.beam_arcmin)
        return cls(document, number_in(document, "candmjd"), sighting)

    @property
    def rank(self) -> tuple[float, str]:
        """An event's best trigger has the highest."""
        return number_in(self.document, "kalman_snr") or 0.0, self.document["candId"]


class Triggers:
    """Some candidates, arranged by time."""

    def __init__(self, documents: Iterable[Document], config: Config) -> None:
        self._config = config
        self._by_window: dict[int | str, list[Trigger]] = defaultdict(list)
        for document in documents:
            self.add(Trigger.of(document, config))

    def add(self, trigger: Trigger) -> None:
        """One more."""
        self._by_window[_window_of(trigger)].append(trigger)

    def of_event(self, trigger: Trigger) -> Iterator[Trigger]:
        """Those of the same event, which may include the candidate itself."""
        slack_s = self._config.alerts.same_event_s
        for other in self.within(trigger, WINDOW_S):
            if _is_same_source(trigger, other, slack_s) or _is_sidelobe(trigger, other):
                yield other

    def within(self, trigger: Trigger, seconds: float) -> Iterator[Trigger]:
        """Those observed so near to it in time. One with no time is near only its own id."""
        window = _window_of(trigger)
        if isinstance(window, str):
            yield from self._by_window.get(window, ())
            return
        reach = math.ceil(seconds / WINDOW_S)
        for key in range(window - reach, window + reach + 1):
            nearby = self._by_window.get(key, ())
            yield from (other for other in nearby if _apart_s(trigger, other) <= seconds)


def _is_same_source(one: Trigger, other: Trigger, slack_s: float) -> bool:
    """Whether they are at one position and about one time.

    A narrow burst triggers at many DMs. But a single dish's beam is wide enough to hold two
    sources, so there the DMs must agree too.
    """
    sightings = one.sighting, other.sighting
    are_precise = all(each.is_imaged and each.position is not None for each in sightings)
    return (
        _apart_s(one, other) <= slack_s + _sweeps_apart_s(one, other)
        and one.sighting.shares_position(other.sighting)
        and (are_precise or one.sighting.shares_dm(other.sighting))
    )


def _is_sidelobe(one: Trigger, other: Trigger) -> bool:
    """Whether they lie on one sweep, wherever they are. One at a repeater is no sidelobe."""
    dms = [number_in(trigger.document, "canddm") or 0.0 for trigger in (one, other)]
    widths_s = sum(number_in(trigger.document, "canddt") or 0.0 for trigger in (one, other))
    return (
        one.document.get(KNOWN_KIND) != REPEATER
        and abs(dms[0] - dms[1]) <= dm_reach(dms[0], one.sighting.is_imaged)
        and _apart_s(one, other) <= _ROUNDING_S + widths_s + _sweeps_apart_s(one, other)
    )


def _apart_s(one: Trigger, other: Trigger) -> float:
    return abs((one.mjd or 0.0) - (other.mjd or 0.0)) * SECONDS_PER_DAY


def _sweeps_apart_s(one: Trigger, other: Trigger) -> float:
    """At most how far apart at the top of the band their sweeps are, if they cross in it."""
    dms = [number_in(trigger.document, "canddm") or 0.0 for trigger in (one, other)]
    low_mhz = max(number_in(one.document, "kalman_band_low_mhz") or _USUAL_LOW_MHZ, _LOWEST_MHZ)
    return dispersion_delay_s(abs(dms[0] - dms[1]), low_mhz)


def _window_of(trigger: Trigger) -> int | str:
    """One with no time can only be told by its id."""
    if trigger.mjd is None:
        return trigger.document["candId"]
    return math.floor(trigger.mjd / _WINDOW_DAYS)


def stored_near(
    store: Store, documents: Iterable[Document], min_snr: float | None
) -> list[Document]:
    """The stored candidates that are close enough in time to share an event with one of these."""
    times = sorted(filter(None, (number_in(document, "candmjd") for document in documents)))
    spans: list[list[float]] = []
    for mjd in times:
        if spans and mjd - _WINDOW_DAYS <= spans[-1][1]:
            spans[-1][1] = mjd + _WINDOW_DAYS
        else:
            spans.append([mjd - _WINDOW_DAYS, mjd + _WINDOW_DAYS])
    queries = (Query(min_snr=min_snr, min_mjd=first, max_mjd=last) for first, last in spans)
    return [document for query in queries for document in store.find(query)]
