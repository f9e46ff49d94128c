"""Choosing the spectra that count as noise."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats
from .moments import MAD_TO_STD

_GUARD_ROWS = 1  # either side of the burst, which seldom fits its boxcar exactly
_WING_SIGMA = 2  # a wing is followed for as long as it stands this far above the noise
_COMPONENT_SIGMA = 6  # noise does not reach this, so the row holds another pulse
_MOST_COMPONENTS = 0.1  # of the rows; any more are the noise's own character


def robust_sigmas(profile: Floats) -> Floats:
    """`profile` about its median, over a deviation that a burst does not inflate. NaN becomes 0."""
    ordered = np.sort(profile[np.isfinite(profile)])
    if not len(ordered):
        return np.zeros(len(profile))
    middle = len(ordered) // 2
    centred = profile - ordered[middle]
    distances = np.sort(np.abs(ordered - ordered[middle]))
    scatter = MAD_TO_STD * distances[middle] or distances.mean() or 1.0
    return np.where(np.isfinite(centred), centred / scatter, 0.0)


def off_pulse(profile: Floats, peak: int) -> Bools:
    """Rows of a profile, at the burst's own resolution, that are clear of the burst at `peak`.

    The wings are followed outwards for as long as they show, and one more row is dropped. So are a
    few bright rows elsewhere, which may be other components of the burst.
    """
    sigmas = robust_sigmas(profile)
    start = max(peak - _GUARD_ROWS, 0)
    while start > 0 and sigmas[start] > _WING_SIGMA:
        start -= 1
    stop = min(peak + _GUARD_ROWS + 1, len(profile))
    while stop < len(profile) and sigmas[stop - 1] > _WING_SIGMA:
        stop += 1
    clear = np.isfinite(profile)
    clear[start:stop] = False
    components = clear & (sigmas > _COMPONENT_SIGMA)
    if components.sum() <= _MOST_COMPONENTS * clear.sum():
        return clear & ~components
    return clear
