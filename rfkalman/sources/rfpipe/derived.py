"""What rfpipe derives from an observation's metadata and preferences, worked out without rfpipe."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.physics import dispersion_delay_s
from ..base import MAX_CHANNELS, check_size
from .tap.description import SearchSetup

# These two are those of rfpipe's ``util.calc_dmarr``, whose trials must be reproduced exactly.
_DM_STEP = 0.05  # pc/cm³
_SMEARING_US = 8.3  # across 1 MHz at 1 GHz, for a DM of 1 pc/cm³
_HOSTS_DISPERSION = 4.1488e-3  # s GHz² cm³ / pc
_FIRST_TO_TRUNCATE = (1, 1, 5)  # earlier versions round a delay to the nearest integration
# A range of 100,000 pc/cm³. Anything more is taken for a damaged file.
_MAX_DM_STEPS = 2_000_000


class _Window(NamedTuple):
    """A spectral window. Windows sort by frequency."""

    start_hz: float
    nchan: int
    channel_hz: float


def freqs_ghz(search: SearchSetup) -> Floats:
    """The searched channels' frequencies (``State.freq``), with rfpipe's float32 rounding."""
    metadata = search.metadata
    check_size("channels", sum(abs(int(count)) for count in metadata["spw_nchan"]), MAX_CHANNELS)
    described = zip(
        metadata["spw_reffreq"], metadata["spw_nchan"], metadata["spw_chansize"], strict=True
    )
    windows = sorted(_Window(*values) for values in described)
    return _all_freqs_ghz(tuple(windows))[_searched_channels(search)]


def dm_trials(search: SearchSetup) -> Sequence[float]:
    """The trial DMs in pc/cm³ (``State.dmarr``), which a candidate's ``dmind`` indexes.

    They come from the preferences, else from the host's cache, else from rfpipe's recipe.
    """
    metadata, prefs = search.metadata, search.prefs
    if prefs["dmarr"]:
        return prefs["dmarr"]
    if search.dmarr is not None:
        return search.dmarr
    if not prefs["maxdm"]:
        return [0.0]
    freqs = freqs_ghz(search)
    smearing_us_per_mhz = _SMEARING_US / float(freqs.mean()) ** 3
    return _dm_grid(
        low=float(prefs["mindm"]),
        high=float(prefs["maxdm"]),
        loss=float(prefs["dm_maxloss"]),
        width_us=math.hypot(prefs["dm_pulsewidth"], metadata["inttime"] * 1e6),
        channel_us=smearing_us_per_mhz * metadata["spw_chansize"][0] / 1e6,
        band_us=smearing_us_per_mhz * 1e3 * float(freqs.max() - freqs.min()),
    )


def width_trials(search: SearchSetup) -> Sequence[int]:
    """The trial widths in integrations (``State.dtarr``), which a candidate's ``dtind`` indexes."""
    return search.prefs["dtarr"] or [1]


def lags_of(search: SearchSetup, freqs: Floats, dm: float, width: int) -> Floats:
    """The part of each channel's delay that rfpipe's dedispersion leaves in, in integrations.

    `freqs` are those from `freqs_ghz`.
    """
    prefs = search.prefs
    step = width if prefs.get("fftmode") == "cuda" else 1
    version = str(prefs.get("rfpipe_version"))
    singles = freqs.astype(np.float32, copy=False).tobytes()
    return _lags(singles, dm, search.metadata["inttime"], step, version).copy()


@lru_cache(maxsize=128)  # a search's candidates share its trial DMs
def _lags(singles: bytes, dm: float, inttime: float, step: int, version: str) -> Floats:
    freqs = np.frombuffer(singles, np.float32)
    # rfpipe's own constant and precision decide which way each delay is rounded.
    inverse_squares = 1 / (freqs * freqs).astype(float)
    own_delays = _HOSTS_DISPERSION * dm * (inverse_squares - inverse_squares.min()) / inttime
    rounds = () < tuple(map(int, re.findall(r"\d+", version))) < _FIRST_TO_TRUNCATE
    shifts = (np.rint(own_delays) if rounds else np.trunc(own_delays)) // step * step
    freqs_mhz = 1e3 * freqs.astype(float)
    return dispersion_delay_s(dm, freqs_mhz, freqs_mhz.max()) / inttime - shifts


def segment_start_mjd(search: SearchSetup, segment: int) -> float | None:
    """When a segment starts, or None if the file does not say.

    Without a saved state or preference, later segments depend on the array's uv coverage and on
    rfpipe's memory model, which only rfpipe can evaluate.
    """
    if str(segment) in search.starts_mjd:
        return search.starts_mjd[str(segment)]
    return float(search.metadata["starttime_mjd"]) if segment == 0 else None


@lru_cache(maxsize=16)
def _all_freqs_ghz(windows: tuple[_Window, ...]) -> Floats:
    freqs_hz = [
        window.start_hz + window.channel_hz * np.arange(window.nchan, dtype=float)
        for window in windows
    ]
    return np.concatenate(freqs_hz).astype(np.float32) / np.float32(1e9)


def _searched_channels(search: SearchSetup) -> list[int] | Ints:
    """``State.chans``: those that are listed, or else the chosen windows without their edges."""
    metadata, prefs = search.metadata, search.prefs
    if prefs["chans"]:
        return list(prefs["chans"])
    per_window = int(min(metadata["spw_nchan"]))
    observed = tuple(metadata["spw_orig"])
    edge = int(prefs.get("ignore_spwedge", 0) * per_window)
    return _inner_channels(observed, tuple(prefs["spw"] or observed), per_window, edge)


@lru_cache(maxsize=16)
def _inner_channels(
    observed: tuple[int, ...], wanted: tuple[int, ...], per_window: int, edge: int
) -> Ints:
    chosen = [observed.index(spw) for spw in wanted if spw in observed]
    check_size("channels", len(chosen) * (per_window - 2 * edge), MAX_CHANNELS)
    first_channels = per_window * np.array(chosen)
    return (first_channels[:, None] + np.arange(edge, per_window - edge)).ravel()


@lru_cache(maxsize=16)
def _dm_grid(
    low: float, high: float, loss: float, width_us: float, channel_us: float, band_us: float
) -> list[float]:
    """Each trial is the first fine step at which a pulse midway from the last loses too much S/N.

    `channel_us` and `band_us` are the smearing for one unit of DM, across a channel and the band.
    """
    check_size("steps in DM", math.ceil((high - low) / _DM_STEP), _MAX_DM_STEPS)
    fine = np.arange(low, high, _DM_STEP)
    # An error in DM widens the pulse in quadrature, and S/N falls as the root of the width.
    smeared_us = np.hypot(width_us, channel_us * fine)
    allowed_error = smeared_us * math.sqrt((1 - loss) ** -4 - 1) / band_us
    # The lowest previous trial that still serves each step. Sorted, so that it can be bisected.
    lowest_previous = np.maximum.accumulate(fine - 2 * allowed_error)
    trials = []
    index = 0
    while index < len(fine):
        trials.append(float(fine[index]))
        first_unserved = int(np.searchsorted(lowest_previous, fine[index], side="right"))
        index = max(first_unserved, index + 1)
    if high not in trials:
        trials.append(high)
    return trials
