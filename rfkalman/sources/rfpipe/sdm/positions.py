"""Where a candidate lies in a cut-out, going by its document."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.candidate import Document
from ....model.physics import ARCSEC_PER_RADIAN, Radec, direction_cosines

_SAME_CENTRE_RAD = 0.1 / ARCSEC_PER_RADIAN


class View(NamedTuple):
    """A position (l, m) in data that are phased to `centre`."""

    centre: Radec
    l_rad: float
    m_rad: float


def view_of(centre: Radec, ra_deg: float, dec_deg: float) -> View:
    """A position on the sky."""
    return View(centre, *direction_cosines(centre, ra_deg, dec_deg))


def views_of(document: Document, listed: Radec) -> list[View]:
    """The ways to read a document's position in an SDM that lists its phase centre as `listed`.

    There is one, unless the document implies another centre. Then the data have to decide among
    three: its offsets from either centre, as an on-the-fly cut-out may list the wrong one, and its
    place on the sky from the listed one.
    """
    offsets = _pair(document, "l1", "m1")
    sky_deg = _pair(document, "ra", "dec")
    if offsets is None:
        if sky_deg is None:
            raise ValueError("its document has no position: neither l1 and m1, nor ra and dec")
        return [view_of(listed, *sky_deg)]
    views = [View(listed, *offsets)]
    if sky_deg is not None:
        # This undoes how realfast works out ra and dec. Rounding lets a segment's share the result.
        dec = math.radians(sky_deg[1]) - offsets[1]
        ra = math.radians(sky_deg[0]) - offsets[0] / math.cos(dec)
        _, east, north = view_of(listed, math.degrees(ra), math.degrees(dec))
        if math.hypot(east, north) > _SAME_CENTRE_RAD:
            views += [View((round(ra, 10), round(dec, 10)), *offsets), view_of(listed, *sky_deg)]
    return views


def _pair(document: Document, first: str, second: str) -> tuple[float, float] | None:
    one = document.get(first)
    other = document.get(second)
    if isinstance(one, int | float) and isinstance(other, int | float):
        return (one, other) if math.isfinite(one + other) else None
    return None
