"""Whether a candidate is the burst that realfast put into its scan as a test."""

from __future__ import annotations

import math

from ..model.candidate import Document, number_in
from ..model.physics import ARCSEC_PER_RADIAN
from .position import COARSEST_PIXELS_ARCSEC, best_dm, dm_reach, pair_in

_WIDTHS_APART = 2  # a trigger begins within so many of its own widths of the mock


def shares_segment(document: Document, mock: Document) -> bool:
    """Whether a candidate of its scan is in the segment of a `mock` from ``PREFIXmocks``."""
    return "segment" in document and document["segment"] == mock.get("segment")


def is_mock(document: Document, mock: Document) -> bool:
    """Whether it is in the mock's segment, and at its position or, as a sidelobe is, on its sweep.

    A real burst in the same segment is neither.
    """
    if not shares_segment(document, mock):
        return False
    found, put = pair_in(document, "l1", "m1"), pair_in(mock, "l", "m")
    if found and put and math.dist(found, put) * ARCSEC_PER_RADIAN <= COARSEST_PIXELS_ARCSEC:
        return True
    return _is_on_sweep(document, mock)


def _is_on_sweep(document: Document, mock: Document) -> bool:
    dm, mock_dm = best_dm(document), number_in(mock, "dm")
    boxcar = pair_in(document, "integration", "canddt")
    injected = pair_in(mock, "integration", "dt")
    if dm is None or mock_dm is None or boxcar is None or injected is None:
        return False
    # A candidate's integration counts boxcars, whose widths double from one trial to the next.
    number, width_s = boxcar
    integration_s = width_s / 2 ** min(number_in(document, "dtind") or 0, 30)
    first, length_s = injected
    apart_s = abs(number * width_s - first * integration_s)
    is_then = apart_s <= length_s + _WIDTHS_APART * width_s
    return is_then and abs(dm - mock_dm) <= dm_reach(mock_dm, imaged=True)
