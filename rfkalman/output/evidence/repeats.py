"""Other candidates at the same position and DM. A repeat is the best evidence there is."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...model.candidate import Document, number_in
from ...model.physics import ARCSEC_PER_DEGREE, SECONDS_PER_DAY
from ...sky.position import (
    COARSEST_PIXELS_ARCSEC,
    LEAST_REACH_ARCSEC,
    Position,
    best_position,
    dm_reach,
    is_imaged,
)
from ...stores.protocol import Store
from ...stores.query import Query, select
from .sky import Sky

# One source's positions agree to within two pixels. A single dish's candidates match if it
# pointed the same way.
_PIXELS = 2
_BEAM_RADIUS_ARCSEC = 360.0

_SAME_EVENT_S = 1.0  # nearer in time than this, it is the candidate itself, found twice
_MOST_READ = 500
_MOST_SHOWN = 8
_MOST_BESIDE = 50
_LONGEST_SEGMENT_S = 60.0


class Repeat(NamedTuple):
    """A match, how much later it came, and how far away. Either may be unknown."""

    document: Document
    later_s: float | None
    separation_arcsec: float | None


@dataclass(frozen=True)
class Repeats:
    """A `summary` in words, how many matches there are, and the `best` by ``kalman_snr``."""

    summary: str
    count: int = 0
    best: tuple[Repeat, ...] = ()


def repeats_in(others: Store | Iterable[Document], document: Document, sky: Sky) -> Repeats:
    """Look among a store's candidates, or some others, for repeats of `document`.

    One with no position is matched by the name of its ``source``.
    """
    dm = number_in(document, "canddm")
    position = best_position(document)
    if dm is None:
        return Repeats("Repeats cannot be looked for without a DM.")
    if not (position or document.get("source")):
        return Repeats("Repeats cannot be looked for without a position or a source's name.")
    reach = dm_reach(dm, is_imaged(document))
    query = Query(min_dm=dm - reach, max_dm=dm + reach, limit=_MOST_READ)
    radius = _radius_arcsec(document, sky)
    if position is None:
        query = replace(query, source=str(document["source"]))
        where = "with this source's name"
    else:
        query = _around(query, position, radius / ARCSEC_PER_DEGREE)
        where = f"within {radius:.0f}″"
    read = _matches(others, query)
    matches = [
        _compared(other, document) for other in read if other["candId"] != document["candId"]
    ]
    found = [
        match
        for match in matches
        if (position is None or (match.separation_arcsec or 0) <= radius)
        and (match.later_s is None or abs(match.later_s) > _SAME_EVENT_S)
    ]
    found = _one_for_each_event(found)
    number = f"At least {len(found)}" if len(read) == _MOST_READ else len(found) or "No"
    events = "other event" if len(found) <= 1 else "other events"
    summary = f"{number} {events} {where}, at DM {dm:.0f} ± {reach:.0f}."
    return Repeats(summary, len(found), tuple(found[:_MOST_SHOWN]))


def is_alone(others: Store | Iterable[Document], document: Document) -> bool:
    """Whether it is the only event of its segment or recording, so that none could recur."""
    if "scanId" not in document:
        return True
    query = Query(scan=str(document["scanId"]), limit=_MOST_BESIDE)
    if "segment" in document and (mjd := number_in(document, "candmjd")) is not None:
        reach = _LONGEST_SEGMENT_S / SECONDS_PER_DAY
        query = replace(query, min_mjd=mjd - reach, max_mjd=mjd + reach)
    beside = _matches(others, query)
    return len(beside) < _MOST_BESIDE and not any(
        other["candId"] != document["candId"] and other.get("segment") == document.get("segment")
        for other in beside
    )


def _matches(others: Store | Iterable[Document], query: Query) -> list[Document]:
    return select(others, query) if isinstance(others, Iterable) else list(others.find(query))


def _one_for_each_event(matches: list[Repeat]) -> list[Repeat]:
    """The first of those that are at one time, as the triggers of one burst are."""
    kept = []
    times_s: list[float] = []
    for match in matches:
        if match.later_s is None:
            kept.append(match)
        elif all(abs(match.later_s - time_s) > _SAME_EVENT_S for time_s in times_s):
            kept.append(match)
            times_s.append(match.later_s)
    return kept


def _radius_arcsec(document: Document, sky: Sky) -> float:
    if not is_imaged(document):
        return _BEAM_RADIUS_ARCSEC
    if sky.pixel_arcsec is None:
        return COARSEST_PIXELS_ARCSEC
    return max(_PIXELS * max(sky.pixel_arcsec), LEAST_REACH_ARCSEC)


def _around(query: Query, position: Position, radius_deg: float) -> Query:
    """`query` within a box that holds the circle. Across RA 0 or a pole, it is a whole strip."""
    query = replace(query, min_dec=position.dec - radius_deg, max_dec=position.dec + radius_deg)
    furthest_dec = abs(position.dec) + radius_deg
    reach = radius_deg / math.cos(math.radians(furthest_dec)) if furthest_dec < 90 else math.inf
    if reach < position.ra < 360 - reach:
        return replace(query, min_ra=position.ra - reach, max_ra=position.ra + reach)
    return query


def _compared(other: Document, document: Document) -> Repeat:
    then = number_in(other, "candmjd")
    now = number_in(document, "candmjd")
    later_s = None if then is None or now is None else (then - now) * SECONDS_PER_DAY
    there, here = best_position(other), best_position(document)
    return Repeat(other, later_s, there and here and there.separation_arcsec(here))
