"""An axis of S/N on which the threshold has room, however bright the brightest burst is."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats

_KNEE = 1.5  # the axis is linear up to so many thresholds, and logarithmic beyond
_LINEAR_SHARE = 2 / 3  # of its length
_BRIGHT = 2.0  # it is linear throughout unless it reaches so many times as far as that
_TICK_GAP = 0.09  # of its length
_FEWEST_TICKS = 3


def snr_steps(low: float, high: float, threshold: float, count: int) -> Floats:
    """The values at `count` + 1 evenly spaced places along an axis from `low` to `high`."""
    knee = max(_KNEE * threshold, low, 1.0)
    if high < _BRIGHT * knee:
        return np.linspace(low, high, count + 1)
    linear = round(_LINEAR_SHARE * count) if low < threshold else 0
    if not linear and low < 1:
        return np.linspace(low, high, count + 1)
    faint = np.linspace(low, knee, linear, endpoint=False)
    return np.concatenate((faint, np.geomspace(knee if linear else low, high, count - linear + 1)))


def snr_ticks(steps: Floats) -> list[float]:
    """Round values that are far enough apart on the axis that `snr_steps` describes."""
    places = np.linspace(0, 1, len(steps))
    powers = 10.0 ** np.arange(1, 8)
    roundest_first = [
        *powers,
        *(3 * powers),
        *np.arange(-10, 21, 2),
        *(5 * powers),
        *(2 * powers),
        *np.arange(-10, 100),
        *np.arange(0, 1000) / 10,
    ]
    ticks: dict[float, float] = {}
    for value in roundest_first:
        place = float(np.interp(value, steps, places))
        is_clear = all(abs(place - other) > _TICK_GAP for other in ticks.values())
        is_wanted = value == round(value) or len(ticks) < _FEWEST_TICKS
        if steps[0] <= value <= steps[-1] and is_clear and is_wanted:
            ticks[float(value)] = place
    return sorted(ticks)
