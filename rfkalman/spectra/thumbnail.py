"""The small picture of a candidate that is saved with its spectrum."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..model.burst import Waterfall
from ..statistic.jit import kernel

_PIXELS = 64  # at most, along each axis


def thumbnail(rows: Floats, std: Floats, peak: float, row_ms: float) -> Waterfall:
    """The rows nearest the burst, in σ, with channels averaged down to a small picture.

    Parameters
    ----------
    rows : (ntime, nchan)
        A dedispersed waterfall, with NaN for what is missing.
    std : (nchan,)
        The noise of each channel.
    peak
        The burst's centre, in rows.
    row_ms
        The time from one row to the next; NaN if it is not known.
    """
    start = max(min(int(peak) - _PIXELS // 2, len(rows) - _PIXELS), 0)
    image = _averaged(rows[start : start + _PIXELS], std, min(len(std), _PIXELS))
    return Waterfall(image, (start + np.arange(len(image)) - peak) * row_ms)


@kernel
def _averaged(rows: Floats, std: Floats, pixels: int) -> Floats:
    image = np.empty((len(rows), pixels))
    for pixel in range(pixels):
        first = pixel * len(std) // pixels
        stop = (pixel + 1) * len(std) // pixels
        for row in range(len(rows)):
            total = 0.0
            count = 0.0
            for i in range(first, stop):
                sigmas = rows[row, i] / std[i]
                if abs(sigmas) < np.inf:
                    total += sigmas
                    count += 1
            image[row, pixel] = total / np.sqrt(count)
    return image
