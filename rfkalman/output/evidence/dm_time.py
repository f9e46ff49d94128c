"""The DM–time plane, and S/N against DM, from the saved data around a candidate.

Those data are dedispersed already, so another DM only shifts each group of channels. Far from the
candidate's DM part of a sweep leaves them, and counts as zero: there the S/N is a lower bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.arrays import Bools, Floats
from ...model.burst import Burst
from ...model.candidate import Document
from ...model.physics import dispersion_delay_s
from ...spectra.vicinity import FEWEST_ROWS
from .waterfall import Picture, running_sum, width_in_rows

_TRIALS = 65  # an odd number, so that the candidate's own DM is one
_REACH_ROWS = 32  # of time, either side of the burst
_SWEEP_ROWS = 40  # across the band, at the plane's furthest DM
# The plane is stretched by up to this factor if that brings DM 0 into it, with this much to spare.
_STRETCH = 2.0
_PAST_ZERO = 1.1
# Where the DM's own sweep is short, the plane shrinks to so many times the DM either side, so that
# DM 0 stays apart from it. It keeps a sweep of at least so many rows, for the bow tie.
_MOST_DMS = 3.0
_LEAST_SWEEP_ROWS = 8
# Noise lets some part of the band beat the whole by up to about this much in S/N².
_BAND_LEAD = 12.0
_FEWEST_GROUPS = 4  # fewer cannot show a sweep
_LEAST_BRIGHTEST_SIGMA = 6.0


@dataclass(frozen=True)
class DmTime:
    """How a candidate's S/N changes with DM.

    Attributes
    ----------
    dm
        Its own DM. If that is not recorded this is None, and the other DMs are offsets from it.
    plane : (ntime, ndm)
        The S/N of its boxcar, at the `times_ms` from the burst and the `plane_dms`.
    in_band
        Whether the plane sums only the burst's own band, where it is much brighter than in all.
    colour_range
        How far the plane's colours are to reach.
    dms, snrs, band_snrs
        The best S/N near the burst at each DM from 0 to twice its own or beyond: in the whole
        band, and in the burst's.
    """

    dm: float | None
    plane: Floats
    times_ms: Floats
    plane_dms: Floats
    in_band: bool
    colour_range: tuple[float, float]
    dms: Floats
    snrs: Floats
    band_snrs: Floats


class _Groups(NamedTuple):
    """Boxcar S/N (ntime, ngroup) in groups of `counts` channels, at `times_ms` from the burst."""

    image: Floats
    counts: Floats
    freqs_mhz: Floats
    times_ms: Floats

    @property
    def row_ms(self) -> float:
        return float(self.times_ms[1] - self.times_ms[0])

    def rows_per_dm(self, pivot_mhz: float) -> Floats:
        """How much later each group's signal comes than at `pivot_mhz`, for one more unit of DM."""
        return 1e3 * dispersion_delay_s(1.0, self.freqs_mhz, pivot_mhz) / self.row_ms

    def dedispersed(self, chosen: Bools, offsets: Floats, pivot_mhz: float) -> Floats:
        """The S/N (ndm, ntime) of the `chosen` groups together, at these `offsets` in DM."""
        ntime = len(self.image)
        weights = np.sqrt(self.counts[chosen] / self.counts[chosen].sum())
        padded = np.pad(np.nan_to_num(self.image[:, chosen].T), ((0, 0), (ntime, ntime)))
        shifts = np.rint(np.outer(offsets, self.rows_per_dm(pivot_mhz)[chosen]))
        starts = ntime + shifts.clip(-ntime, ntime).astype(int)
        shifted = sliding_window_view(padded, ntime, axis=1)[np.arange(len(weights)), starts]
        return weights @ shifted


def dm_time_of(burst: Burst, picture: Picture, document: Document) -> DmTime | None:
    """None if the frequencies or the sample time are not known, or too little was recorded.

    `picture` is the burst's waterfall as it was saved.
    """
    groups = _groups_of(burst, picture, document)
    if groups is None:
        return None
    dm = document.get("canddm")
    whole = groups.counts > 0
    own = _own_band(groups, picture.band)
    pivot_mhz = float(np.average(groups.freqs_mhz[own] ** -2.0, weights=groups.counts[own]) ** -0.5)
    near = np.abs(groups.times_ms) <= _REACH_ROWS * groups.row_ms

    own_snr, whole_snr = (
        groups.dedispersed(chosen, np.zeros(1), pivot_mhz)[:, near].max() for chosen in (own, whole)
    )
    in_band = bool(own_snr**2 > whole_snr**2 + _BAND_LEAD)
    # In a restless band the groups' noise is not the search's, so the two S/N are made to agree.
    scale = document["snr1"] / whole_snr if picture.scatter > 1 and whole_snr > 0 else 1.0

    def snrs(chosen: Bools, offsets: Floats) -> Floats:
        return scale * groups.dedispersed(chosen, offsets, pivot_mhz)[:, near]

    summed = own if in_band else whole
    rows_per_dm = float(np.ptp(groups.rows_per_dm(pivot_mhz)[summed]))
    reach = _reach_in_dm(dm, rows_per_dm)
    near &= np.abs(groups.times_ms) <= reach * rows_per_dm * groups.row_ms
    to_zero = _PAST_ZERO * abs(dm or 0)
    fine = np.linspace(-reach, reach, _TRIALS)
    coarse = np.linspace(-to_zero, to_zero, _TRIALS)
    offsets = np.unique([*fine, *coarse[np.abs(coarse) > reach], -(dm or 0)])
    plane = snrs(summed, fine).T
    return DmTime(
        dm=dm,
        plane=plane,
        times_ms=groups.times_ms[near],
        plane_dms=(dm or 0) + fine,
        in_band=in_band,
        colour_range=(0.0, max(float(plane.max()), _LEAST_BRIGHTEST_SIGMA)),
        dms=(dm or 0) + offsets,
        snrs=snrs(whole, offsets).max(axis=1),
        band_snrs=snrs(own, offsets).max(axis=1),
    )


def _reach_in_dm(dm: float | None, rows_per_dm: float) -> float:
    """How far the plane reaches either side of `dm`, if a unit of DM sweeps over so many rows."""
    reach = _SWEEP_ROWS / rows_per_dm
    if dm is None:
        return reach
    to_zero = _PAST_ZERO * abs(dm)
    if reach < to_zero < _STRETCH * reach:
        return to_zero
    return min(reach, max(_MOST_DMS * abs(dm), _LEAST_SWEEP_ROWS / rows_per_dm))


def why_no_dm_time(burst: Burst, picture: Picture | None) -> str:
    """The reason that `dm_time_of` gave None."""
    if burst.freqs_mhz is None:
        return "Its frequencies are not recorded, so no other DM can be tried."
    if picture is not None and not picture.in_ms:
        return "Its sample time is not recorded, so no other DM can be tried."
    if picture is not None and len(picture.waterfall) == 1:
        return "Only one sample in time was recorded, so no other DM can be tried."
    return "Too little around it was recorded to try other DMs."


def _groups_of(burst: Burst, picture: Picture, document: Document) -> _Groups | None:
    """From the vicinity, or from the smaller waterfall where an early release saved only that."""
    if burst.freqs_mhz is None or burst.freqs_mhz[0] <= 0 or not picture.in_ms:
        return None
    width = width_in_rows(burst, picture, document)
    vicinity = burst.vicinity
    if vicinity is not None and vicinity.row_ms is not None:
        times_ms = (np.arange(len(vicinity.image)) - vicinity.start) * vicinity.row_ms
        groups = _Groups(vicinity.image, vicinity.counts, vicinity.freqs_mhz, times_ms)
    else:
        edges = picture.time_edges
        groups = _Groups(
            picture.waterfall,
            counts=np.isfinite(picture.waterfall).any(axis=0).astype(float),
            freqs_mhz=(picture.row_edges[:-1] + picture.row_edges[1:]) / 2,
            times_ms=edges[:-1] + width * (edges[1] - edges[0]) / 2,
        )
    boxcars = running_sum(groups.image, width)
    live_freqs = np.unique(groups.freqs_mhz[groups.counts > 0])
    if len(boxcars) < FEWEST_ROWS or len(live_freqs) < _FEWEST_GROUPS:
        return None
    return groups._replace(image=boxcars, times_ms=groups.times_ms[: len(boxcars)])


def _own_band(groups: _Groups, band: tuple[float, float]) -> Bools:
    """The groups within `band`, or else the few that are nearest to it."""
    low, high = band
    distances = np.abs(groups.freqs_mhz - (low + high) / 2)
    distances[groups.counts == 0] = np.inf
    return distances <= max((high - low) / 2, np.sort(distances)[_FEWEST_GROUPS - 1])
