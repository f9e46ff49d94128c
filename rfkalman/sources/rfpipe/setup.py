"""What rfpipe derives from an observation's metadata and preferences, worked out without rfpipe.

Only plain attributes are read, never properties. The same code then serves live objects and unpickled
stand-ins, and it cannot fill the host's caches, which the host would go on to save.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...model.arrays import Floats
from ..base import MAX_CHANNELS, check_size

_DM_STEP = 0.05
_MAX_DM_STEPS = 2_000_000


def freqs_ghz(metadata: Any, prefs: Any) -> Floats:
    """The searched channels' frequencies, with rfpipe's float32 rounding."""
    check_size("channels", sum(abs(int(count)) for count in metadata.spw_nchan), MAX_CHANNELS)
    windows = sorted(
        zip(metadata.spw_reffreq, metadata.spw_nchan, metadata.spw_chansize, strict=True)
    )
    return _all_freqs_ghz(tuple(windows))[_channels(metadata, prefs)]


@lru_cache(maxsize=16)
def _all_freqs_ghz(windows: tuple[tuple[float, int, float], ...]) -> Floats:
    hz = np.concatenate(
        [start + width * np.arange(count, dtype=float) for start, count, width in windows]
    )
    return hz.astype(np.float32) / np.float32(1e9)


def _channels(metadata: Any, prefs: Any) -> Any:
    if _given(prefs.chans):
        return list(prefs.chans)
    per_window, known = int(min(metadata.spw_nchan)), list(metadata.spw_orig)
    edge = int(getattr(prefs, "ignore_spwedge", 0) * per_window)
    chosen = [
        known.index(spw) for spw in (prefs.spw if _given(prefs.spw) else known) if spw in known
    ]
    check_size("channels", len(chosen) * (per_window - 2 * edge), MAX_CHANNELS)
    return (per_window * np.array(chosen)[:, None] + np.arange(edge, per_window - edge)).ravel()


def dm_trials(metadata: Any, prefs: Any, state: Any) -> Sequence[float]:
    """rfpipe's ``dmarr``."""
    if _given(prefs.dmarr):
        return prefs.dmarr
    if hasattr(state, "_dmarr"):
        return state._dmarr
    if not prefs.maxdm:
        return [0.0]
    freqs = freqs_ghz(metadata, prefs)
    smear = 8.3 / float(freqs.mean()) ** 3  # µs per MHz per unit of DM
    return _dm_grid(
        float(prefs.mindm),
        float(prefs.maxdm),
        float(prefs.dm_maxloss),
        math.hypot(prefs.dm_pulsewidth, metadata.inttime * 1e6),
        smear * metadata.spw_chansize[0] / 1e6,
        smear * 1e3 * float(freqs.max() - freqs.min()),
    )


@lru_cache(maxsize=16)
def _dm_grid(
    low: float, high: float, loss: float, width_us: float, channel_us: float, band_us: float
) -> list[float]:
    """Each trial is the first fine step at which a pulse midway from the last trial loses too much S/N."""
    check_size("steps in DM", math.ceil((high - low) / _DM_STEP), _MAX_DM_STEPS)
    fine = np.arange(low, high, _DM_STEP)
    allowed_error = (
        np.hypot(width_us, channel_us * fine) * math.sqrt((1 - loss) ** -4 - 1) / band_us
    )
    previous_at_most = np.maximum.accumulate(fine - 2 * allowed_error)
    trials, index = [], 0
    while index < len(fine):
        trials.append(float(fine[index]))
        index = max(int(np.searchsorted(previous_at_most, fine[index], side="right")), index + 1)
    return trials if high in trials else [*trials, high]


def resampling(prefs: Any) -> Sequence[int]:
    """rfpipe's ``dtarr``."""
    return prefs.dtarr if _given(prefs.dtarr) else [1]


def segment_start_mjd(metadata: Any, prefs: Any, state: Any, segment: int) -> float | None:
    """When a segment starts, or None if the file does not say.

    Without a saved state or preference, later segments depend on the array's uv coverage and on rfpipe's
    memory model, which only rfpipe can evaluate.
    """
    for times in (getattr(state, "_segmenttimes", None), prefs.segmenttimes):
        if times is not None and segment < len(times):
            return float(times[segment][0])
    return float(metadata.starttime_mjd) if segment == 0 else None


def _given(values: Any) -> bool:
    return values is not None and len(values) > 0
