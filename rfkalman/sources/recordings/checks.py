"""Refusing a recording whose header makes no sense, or whose samples hold no usable noise."""

from __future__ import annotations

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ...spectra.noise.padding import without_padding
from ...spectra.pulse import FEWEST_SAMPLES

# These bounds are far wider than any search needs. They only catch damage and wrong units.
MAX_DM = 1e6
_SHORTEST_SAMPLE_S = 1e-9
_LONGEST_SAMPLE_S = 1e4
_LOWEST_MHZ = 1
_HIGHEST_MHZ = 1e7

_TESTED_VALUES = 1 << 17
_FEWEST_TESTED = 64  # spectra
_MOST_TESTED = 2048
_REFUSED_SHARE = 0.94  # with so much at one level, the next is 4σ away
_LEAST_USABLE = 0.3


def checked(recording: Recording) -> Recording:
    """Return `recording` if its times, frequencies and DM are plausible, or raise `SourceError`."""
    freqs = recording.freqs_mhz
    if not _SHORTEST_SAMPLE_S <= recording.sample_s <= _LONGEST_SAMPLE_S:
        raise SourceError(f"its sample time is {recording.sample_s:g} s")
    if not _is_radio_band(freqs):
        raise SourceError(
            f"its frequencies, {freqs[0]:g} to {freqs[-1]:g} MHz, are not an ordered radio band"
        )
    if not abs(recording.header_dm) < MAX_DM:  # written so that NaN fails too
        raise SourceError(f"its reference DM is {recording.header_dm:g}")
    if recording.nsamples < FEWEST_SAMPLES:
        raise SourceError(f"it has only {recording.nsamples} samples, too few to measure the noise")
    return recording


def check_digitising(recording: Recording) -> None:
    """Raise `SourceError` if it is nearly always at one level at its start, middle and end."""
    count = max(_TESTED_VALUES // len(recording.freqs_mhz), _FEWEST_TESTED)
    count = min(count, _MOST_TESTED, recording.nsamples)
    last = recording.nsamples - count
    if all(_is_starved(recording.spectra(first, count)) for first in {0, last // 2, last}):
        raise SourceError(
            f"the recording has over {_REFUSED_SHARE:.0%} of its samples at one level, so its "
            "noise is too weak for its digitiser to be measured; check the levels that it was "
            "written with"
        )


def _is_starved(spectra: Floats) -> bool:
    live, usable = (
        np.count_nonzero(np.fmax.reduce(each) > np.fmin.reduce(each))
        for each in (without_padding(spectra, 1.0), without_padding(spectra, _REFUSED_SHARE))
    )
    return bool(usable < _LEAST_USABLE * live)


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
