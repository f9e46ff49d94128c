"""Which column of a candidate list is which: FREDDA's, Heimdall's, PRESTO's, or as named."""

from __future__ import annotations

import re
from typing import NamedTuple


class Layout(NamedTuple):
    """The program that wrote a list, and where each quantity of `_HEADINGS` is, counting from 0."""

    program: str
    columns: dict[str, int]


# Each quantity and its headings, in lower case and with only their letters and digits.
_HEADINGS = {
    "snr": "snr sn sigma snr1",
    "time": "time times timesec seconds secs tcand stime t secsfromfilestart",
    "dm": "dm canddm dmpccm3",
    "file": "file filename data datafile path",
    # The width, in one of four units.
    "samples": "width widthsamples downfact boxcar",
    "log2": "log2width filter",
    "seconds": "widths widthsec canddt",
    "ms": "widthms",
}
_QUANTITY_OF = {
    heading: quantity for quantity, headings in _HEADINGS.items() for heading in headings.split()
}

_FREDDA = Layout("FREDDA", {"snr": 0, "time": 2, "samples": 3, "dm": 5})
_HEIMDALL = Layout("Heimdall", {"snr": 0, "time": 2, "log2": 3, "dm": 5})
_PRESTO = Layout("PRESTO", {"dm": 0, "snr": 1, "time": 2, "samples": 4})

# FREDDA may add an MJD as its last column, and Heimdall's coincidencer adds five columns.
_FREDDA_WITH_MJD = 8
_BY_LENGTH = {5: _PRESTO, 7: _FREDDA, _FREDDA_WITH_MJD: _FREDDA, 9: _HEIMDALL, 14: _HEIMDALL}


def layout_of_header(cells: list[str]) -> Layout | None:
    """The layout that a row of headings declares, or None unless they include a time and a DM."""
    names = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in cells]
    joined = "".join(names)
    if joined.startswith("snsampnosecs"):
        return _FREDDA
    if joined.startswith("dmsigmatimessampledownfact"):
        return _PRESTO
    headings: list[str] = []
    for cell, name in zip(cells, names, strict=True):
        if headings and cell.startswith(("(", "[")):  # between spaces, "time (s)" is one column
            headings[-1] += name
        else:
            headings.append(name)
    columns: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if heading in _QUANTITY_OF:
            columns.setdefault(_QUANTITY_OF[heading], place)
    if "time" in columns and "dm" in columns:
        return Layout("CSV", columns)
    return None


def layout_of_numbers(cells: list[str]) -> Layout | None:
    """The layout of the program that writes rows of this length, or None if none does."""
    if len(cells) == _FREDDA_WITH_MJD and "." not in cells[-1]:
        return None
    return _BY_LENGTH.get(len(cells))
