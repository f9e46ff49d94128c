"""Choosing the spectra that count as noise, and drawing the candidate small."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.burst import Waterfall
from ..statistic.jit import kernel

_MAD_TO_STD = 1.4826
_GUARD_ROWS = 1
_PICTURE = 64  # most pixels along each axis


def robust_sigmas(profile: Floats) -> Floats:
    """`profile` about its median, over a deviation that a burst does not inflate. NaN becomes 0."""
    ordered = np.sort(profile[np.isfinite(profile)])
    if not len(ordered):
        return np.zeros(len(profile))
    centred = profile - ordered[len(ordered) // 2]
    distances = np.sort(np.abs(ordered - ordered[len(ordered) // 2]))
    scatter = _MAD_TO_STD * distances[len(ordered) // 2] or distances.mean() or 1.0
    return np.where(np.isfinite(centred), centred / scatter, 0.0)


def off_pulse(profile: Floats, peak: int) -> Bools:
    """Rows of a profile, at the burst's own resolution, that are clear of the burst at `peak`.

    The wings are followed outwards for as long as they show, and one more row is dropped. So are a few
    bright rows elsewhere, which may be other components of the burst.
    """
    sigmas = robust_sigmas(profile)
    start, stop = max(peak - _GUARD_ROWS, 0), min(peak + _GUARD_ROWS + 1, len(profile))
    while start > 0 and sigmas[start] > 2:
        start -= 1
    while stop < len(profile) and sigmas[stop - 1] > 2:
        stop += 1
    clear = np.isfinite(profile)
    clear[start:stop] = False
    bright = clear & (sigmas > 6)
    return clear & ~bright if bright.sum() <= 0.1 * clear.sum() else clear


def thumbnail(rows: Floats, std: Floats, peak: float, row_ms: float) -> Waterfall:
    """The rows nearest `peak`, in σ, with channels averaged down to a small picture."""
    start = max(min(int(peak) - _PICTURE // 2, len(rows) - _PICTURE), 0)
    image = _averaged(rows[start : start + _PICTURE], std, min(len(std), _PICTURE))
    return Waterfall(image, (start + np.arange(len(image)) - peak) * row_ms)


@kernel
def _averaged(rows: Floats, std: Floats, pixels: int) -> Floats:
    image = np.empty((len(rows), pixels))
    for pixel in range(pixels):
        first, stop = pixel * len(std) // pixels, (pixel + 1) * len(std) // pixels
        for row in range(len(rows)):
            total, count = 0.0, 0.0
            for i in range(first, stop):
                sigmas = rows[row, i] / std[i]
                if abs(sigmas) < np.inf:
                    total, count = total + sigmas, count + 1
            image[row, pixel] = total / np.sqrt(count)
    return image
