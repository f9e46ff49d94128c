"""Telling when two candidates are triggers of one event."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..config import Config
from ..model.candidate import Document, number_in
from ..model.physics import SECONDS_PER_DAY, dispersion_delay_s
from ..sky.position import Sighting
from ..stores.protocol import Store
from ..stores.query import Query

WINDOW_S = 60.0  # no two triggers of one event are further apart
_WINDOW_DAYS = WINDOW_S / SECONDS_PER_DAY
_LOWEST_MHZ = 1000.0  # the bottom of the VLA's L band, for a candidate whose own is not known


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
        """Those of the same event, which may include the candidate itself.

        They come at its time, and have its position or its DM. A narrow burst triggers at many
        DMs, and a bright one in its sidelobes too.
        """
        window = _window_of(trigger)
        for key in [window] if isinstance(window, str) else range(window - 1, window + 2):
            for other in self._by_window.get(key, ()):
                if self._is_at_once(trigger, other) and (
                    trigger.sighting.shares_dm(other.sighting)
                    or trigger.sighting.shares_position(other.sighting)
                ):
                    yield other

    def _is_at_once(self, one: Trigger, other: Trigger) -> bool:
        if one.mjd is None or other.mjd is None:
            return True  # they have one id
        apart_s = abs(one.mjd - other.mjd) * SECONDS_PER_DAY
        slack_s = self._config.alerts.same_event_s
        if apart_s <= slack_s:
            return True
        # Sweeps of two DMs that cross in the burst's band leave the top of the band apart.
        dms = [number_in(item.document, "canddm") or 0.0 for item in (one, other)]
        low_mhz = number_in(one.document, "kalman_band_low_mhz") or _LOWEST_MHZ
        return apart_s <= slack_s + dispersion_delay_s(abs(dms[0] - dms[1]), low_mhz)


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
