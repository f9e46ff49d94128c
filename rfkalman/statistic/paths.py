"""Summing a dynamic spectrum along a dispersed path, for a few adjacent rows at once."""

from __future__ import annotations

from ..model.arrays import Floats
from .jit import kernel
from .lanes import LANES, load, load_from, splat, store

# Enough for a trigger, which is at most 4 rows wide, and those that are tried on either side of it.
PATH_ROWS = 2 * LANES


@kernel
def path_sums(data: Floats, lags: Floats, sweep: float, start: int, series: Floats) -> None:
    """The band's sum along one path, for 16 rows from `start`, written into `series`.

    In channel i of `data` (nchan, ntime), the path is `sweep` times `lags[i]` rows late.
    """
    early = late = splat(0.0)
    ntime = data.shape[1]
    for i in range(len(data)):
        first = start + int(sweep * lags[i] + 0.5)
        if 0 <= first <= ntime - PATH_ROWS:
            early += load_from(data, i * ntime + first)
            late += load_from(data, i * ntime + first + LANES)
        else:  # at an end of the file
            for t in range(PATH_ROWS):
                series[t] = data[i, first + t] if 0 <= first + t < ntime else 0.0
            early += load(series, 0)
            late += load(series, 1)
    store(series, 0, early)
    store(series, 1, late)
