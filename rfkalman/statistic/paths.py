"""Summing a dynamic spectrum along a dispersed path, for a few adjacent rows at once."""

from __future__ import annotations

from ..model.arrays import Floats
from .jit import inner
from .lanes import LANES, load_from, splat, store

# Enough for a trigger, which is at most 4 rows wide, and those that are tried on either side of it.
PATH_ROWS = 2 * LANES


@inner
def path_sums(data: Floats, lags: Floats, sweep: float, start: int, series: Floats) -> None:
    """The band's sum along one path, for 16 rows from `start`, written into `series`.

    In channel i of `data` (nchan, ntime), the path is `sweep` times `lags[i]` rows late. The
    lags must be from 0 to 1, and the sweep 0 or more: nothing checks what is read.
    """
    early = late = splat(0.0)
    ntime = data.shape[1]
    if 0 <= start <= ntime - PATH_ROWS - sweep - 1:
        for i in range(len(data)):
            first = i * ntime + start + int(sweep * lags[i] + 0.5)
            early += load_from(data, first)
            late += load_from(data, first + LANES)
        store(series, 0, early)
        store(series, 1, late)
        return
    for t in range(PATH_ROWS):  # at an end of the file
        series[t] = 0.0
        for i in range(len(data)):
            row = start + t + int(sweep * lags[i] + 0.5)
            series[t] += data[i, row] if 0 <= row < ntime else 0.0
