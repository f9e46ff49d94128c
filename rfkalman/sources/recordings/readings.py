"""The ways to read a recording whose header leaves its products or its DM open.

The likeliest stands, unless a pulse is clearly brighter in another. A file is never taken to be
dedispersed unless its header or the user says so, as any undispersed interference would pass then.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import logger_of
from ...spectra.dedisperse import Recording
from ..base import ReadOptions
from .checks import check_digitising
from .observations import observations_in
from .products import COHERENCE

logger = logger_of(__name__)

CLEAR_SNR = 6.5  # that noise hardly reaches near a given time
_CLEAR_GAIN = 1.15  # summing two polarisations gains 1.41


def readings_of(paths: Sequence[Path], options: ReadOptions) -> list[Recording]:
    """Each way to read the files of one observation, likeliest first."""
    likeliest = observations_in(paths, options.products)[0].recording
    check_digitising(likeliest)
    others = [observations_in(paths, each)[0].recording for each in likeliest.products[1:]]
    readings = [as_stated(each, options) for each in (likeliest, *others)]
    if options.removed_dm is None and likeliest.reference_dm:
        readings += [replace(each, reference_dm=0.0) for each in readings]
    return readings


def as_stated(recording: Recording, options: ReadOptions) -> Recording:
    """`recording` with what the user has said of it, but for its products."""
    removed_dm = recording.reference_dm if options.removed_dm is None else options.removed_dm
    return replace(recording, reference_dm=removed_dm, mask_sigma=options.mask_sigma)


def settled(readings: Sequence[Recording], snrs: Sequence[float], options: ReadOptions) -> int:
    """Which of the `readings` is right, given the best S/N in each. What is assumed is logged."""
    best = max(range(len(snrs)), key=lambda place: snrs[place])
    chosen = best if snrs[best] > max(CLEAR_SNR, _CLEAR_GAIN * snrs[0]) else 0
    recording = readings[chosen]
    why = ", as its pulse is brighter that way" if chosen else ""
    if recording.products and options.products is None:
        taken = "I, Q, U and V, and I is used"
        if recording.products[0] == COHERENCE:
            taken = "AA, BB and cross products, and the first two are summed"
        message = "%s: its four products are taken to be %s%s; see --products"
        logger.warning(message, recording.name, taken, why)
    if recording.header_dm and options.removed_dm is None:
        state = "dedispersed" if recording.reference_dm else "still dispersed"
        message = "%s: it has a refdm of %g, and is taken to be %s%s; see --removed-dm"
        logger.warning(message, recording.name, recording.header_dm, state, why)
    return chosen
