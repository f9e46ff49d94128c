"""Reducing a list's rows to one for each pulse (paper, section 3.2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_WIDTH_SAMPLES, ReadOptions
from .clustering import brightest, friends_of_friends
from .text import Detection

# Wild values are clipped so that the arithmetic stays finite. They are still refused afterwards.
_DM_CLIP = 1e9
_TIME_CLIP_S = 1e12


class Peak(NamedTuple):
    """A cluster's brightest row. Its time is at the top of the band."""

    time_s: float
    dm: float
    width_samples: int


def peaks_of(
    rows: list[Detection], program: str, recording: Recording, options: ReadOptions
) -> list[Peak]:
    """Cluster the rows, and keep each cluster's brightest if it passes the cuts.

    Parameters
    ----------
    rows
        At least one detection, all from `recording`.
    program
        What wrote them, which decides what their times and widths mean.
    recording
        It gives the band and the sample time.
    options
        The linking lengths, and the cuts on S/N and DM.

    Returns
    -------
    list of Peak
        In order of time.
    """
    snrs = np.array([row.snr for row in rows])
    dms = np.clip([row.dm for row in rows], -_DM_CLIP, _DM_CLIP)
    times_s = np.clip([row.time_s for row in rows], -_TIME_CLIP_S, _TIME_CLIP_S)
    widths = _widths_samples(rows, recording.sample_s)
    sweep_s_per_dm = recording.delays_s(recording.reference_dm + 1)[0]
    sweeps_s = (dms - recording.reference_dm) * sweep_s_per_dm
    if program == "FREDDA":
        # It counts boxcars from 0, and times their last sample at the bottom of the band.
        times_s = times_s - sweeps_s - widths / 2 * recording.sample_s
        widths = widths + 1
    # A pulse seen at the wrong DM keeps its time at mid-band, so its detections line up there.
    labels = friends_of_friends(times_s + sweeps_s / 2, dms, options.link_time, options.link_dm)
    passing = _passes_cuts(snrs, dms, options)
    return sorted(
        Peak(float(times_s[index]), float(dms[index]), round(widths[index]))
        for index in brightest(labels, snrs)
        if passing[index]
    )


def _widths_samples(rows: list[Detection], sample_s: float) -> Floats:
    samples = np.array([row.samples for row in rows], dtype=float)
    seconds = np.array([row.seconds for row in rows], dtype=float)
    return np.clip(np.where(seconds > 0, seconds / sample_s, samples), 0, MAX_WIDTH_SAMPLES)


def _passes_cuts(snrs: Floats, dms: Floats, options: ReadOptions) -> Bools:
    passing = np.ones(len(snrs), dtype=bool)
    if options.min_snr is not None:
        passing &= snrs >= options.min_snr
    if options.min_dm is not None:
        passing &= dms >= options.min_dm
    if options.max_dm is not None:
        passing &= dms <= options.max_dm
    return passing
