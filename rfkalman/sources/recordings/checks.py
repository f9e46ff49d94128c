"""Refusing a recording whose header makes no sense."""

from __future__ import annotations

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ...spectra.pulse import FEWEST_SAMPLES

# These bounds are far wider than any search needs. They only catch damage and wrong units.
MAX_DM = 1e6
_SHORTEST_SAMPLE_S = 1e-9
_LONGEST_SAMPLE_S = 1e4
_LOWEST_MHZ = 1
_HIGHEST_MHZ = 1e7


def checked(recording: Recording) -> Recording:
    """Return `recording` if its times, frequencies and DM are plausible, or raise `SourceError`."""
    freqs = recording.freqs_mhz
    if not _SHORTEST_SAMPLE_S <= recording.sample_s <= _LONGEST_SAMPLE_S:
        raise SourceError(f"its sample time is {recording.sample_s:g} s")
    if not _is_radio_band(freqs):
        raise SourceError(
            f"its frequencies, {freqs[0]:g} to {freqs[-1]:g} MHz, are not an ordered radio band"
        )
    if not abs(recording.reference_dm) < MAX_DM:  # written so that NaN fails too
        raise SourceError(f"its reference DM is {recording.reference_dm:g}")
    if recording.nsamples < FEWEST_SAMPLES:
        raise SourceError(f"it has only {recording.nsamples} samples, too few to measure the noise")
    return recording


def ascending(freqs_mhz: Floats) -> slice:
    """The slice that puts a file's channels in order of rising frequency."""
    if freqs_mhz[0] > freqs_mhz[-1]:
        return slice(None, None, -1)
    return slice(None)


def _is_radio_band(freqs_mhz: Floats) -> bool:
    if not np.isfinite(freqs_mhz).all():
        return False
    in_range = _LOWEST_MHZ <= freqs_mhz[0] <= freqs_mhz[-1] < _HIGHEST_MHZ
    return bool(in_range and (np.diff(freqs_mhz) > 0).all())
