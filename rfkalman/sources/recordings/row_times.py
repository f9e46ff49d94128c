"""Where in time a PSRFITS file's rows belong, as a busy recorder drops some."""

from __future__ import annotations

import math

from .subint import SubintTable

_TOLERANCE_ROWS = 0.25
_MOST_DROPPED_PER_KEPT = 100  # a column that implies more is taken for junk


def rows_before(table: SubintTable, row_s: float, declared: float) -> float:
    """How many rows of the observation came before this file's first.

    Some writers say so in ``NSUBOFFS``, which is what is `declared`, and some only let ``OFFS_SUB``
    run on. That is the middle of a row, or with other writers its start or its end.
    """
    place = table.middle_s(0) / row_s
    if not math.isfinite(place):
        return declared
    return max(declared, math.ceil(place - _TOLERANCE_ROWS) - 1)


def unbroken_runs(table: SubintTable, nrows: int, row_s: float) -> list[tuple[range, int]]:
    """Each run of rows with none dropped, and how many were dropped before it.

    Only a few rows are read, by bisection. Times that are not a whole number of rows apart, or that
    run backwards, are not believed, and the file is then one run.
    """
    first_s = table.middle_s(0)

    def dropped_before(row: int) -> int:
        dropped = (table.middle_s(row) - first_s) / row_s - row
        is_plausible = -_TOLERANCE_ROWS < dropped < _MOST_DROPPED_PER_KEPT * nrows
        if not is_plausible or abs(dropped - round(dropped)) > _TOLERANCE_ROWS:
            raise ValueError("the rows' times are not those of a recording")
        return round(dropped)

    def starts_in(low: int, high: int) -> list[int]:
        """The rows after `low`, up to `high`, that follow a drop."""
        between = dropped_before(high) - dropped_before(low)
        if between < 0:
            raise ValueError("the rows' times run backwards")
        if not between:
            return []
        if high == low + 1:
            return [high]
        middle = (low + high) // 2
        return starts_in(low, middle) + starts_in(middle, high)

    try:
        starts = [0, *starts_in(0, nrows - 1)]
    except ValueError:
        return [(range(nrows), 0)]
    stops = [*starts[1:], nrows]
    runs = map(range, starts, stops)
    return [(run, dropped_before(run.start)) for run in runs]
