"""The two pictures by which a candidate is judged at a glance. They need no scoring."""

from __future__ import annotations

from typing import NamedTuple

from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.candidate import Document
from ...spectra.dedisperse import DISPERSION
from .dm_time import DmTime, dm_time_of
from .picture import Picture, clearest, saved_picture, width_in_rows


class Glance(NamedTuple):
    """The waterfall as it was `saved` and at its `clearest`, and the DM–time plane.

    `undispersed_times` says, at each of the saved waterfall's ``row_edges``, when a signal with no
    sweep would lie, had it passed through the middle of the burst's band.
    """

    saved: Picture | None = None
    clearest: Picture | None = None
    dm_time: DmTime | None = None
    undispersed_times: Floats | None = None


def glance_at(burst: Burst | None, document: Document) -> Glance:
    """What cannot be drawn is None."""
    saved = None if burst is None else saved_picture(burst, document)
    if burst is None or saved is None:
        return Glance()
    width = width_in_rows(burst, saved, document)
    dm_time = dm_time_of(burst, saved, document)
    track = None
    if dm_time is not None and dm_time.dm is not None:
        middle_mhz = sum(saved.band) / 2
        track = -1e3 * DISPERSION * dm_time.dm * (saved.row_edges**-2.0 - middle_mhz**-2.0)
    return Glance(saved, clearest(saved, width), dm_time, track)
