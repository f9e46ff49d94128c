"""Which dialect a list is in, and which column is which: by its header, or else by its rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...errors import SourceError
from ...model.cells import is_number
from ...model.dialects import DIALECTS, NAMED, Dialect

TIMES = ("time", "time_ms", "time_us", "mjd", "sample")  # in order of preference
MJDS = (15_000.0, 100_000.0)  # from 1900 to 2132

_UNUSED = ("i", "n", "day", "word", "_")
_WHOLE = ("i", "sample", "bin", "samples", "boxcar", "log2", "beam")
_LARGEST_LOG2 = 20
_MANY_DECIMALS = 7  # more than any program gives a DM or an S/N

_SECONDS = "s sec secs seconds"
_TIME = "time t tcand stime toa arrivaltime tarrival"
_WIDTH = "width pulsewidth boxcarwidth"
_MJD = "mjd mjds candmjd mjdtopo"

# Each quantity of `dialects`, with headings for it and the units that may follow any of those.
_NAMES_AND_UNITS = (
    ("snr", "snr sn sigma snr1 significance", ""),
    ("dm", "dm canddm dispersionmeasure", "pccm3 pccc cm3pc dimensionless"),
    ("beam", "beam ibeam beamno beamid beamnum", ""),
    ("file", "file filename data datafile path filfile", ""),
    ("time", f"{_TIME} seconds secs secsfromfilestart", _SECONDS),
    ("mjd", _MJD, "d day days decimaldays utc"),
    ("sample", "sample sampno", ""),
    ("samples", f"{_WIDTH} downfact boxcar", "samples bins"),
    ("log2", "log2width widthlog2 filter", ""),
    ("seconds", "canddt", ""),
)
# These units change the quantity.
_ONLY_WITH_UNITS = (
    ("time_ms", _TIME, "ms msec"),
    ("time_us", _TIME, "us"),
    ("mjd", _TIME, "mjd"),
    ("sample", _TIME, "sample samples"),
    ("seconds", _WIDTH, _SECONDS),
    ("ms", _WIDTH, "ms msec"),
    ("us", _WIDTH, "us"),
)
_BARE = {name: quantity for quantity, names, _ in _NAMES_AND_UNITS for name in names.split()}
_WITH_UNIT = {
    name + unit: quantity
    for quantity, names, units in (*_NAMES_AND_UNITS, *_ONLY_WITH_UNITS)
    for name in names.split()
    for unit in units.split()
}
# Words that may stand before or after a name, as in peak_snr or dm_opt, without changing it.
_QUALIFIER = re.compile(r"^(peak|best|max|opt|burst|pulse|cand)|(peak|best|max|opt)")


class UnclearListError(SourceError):
    """The text looks like a candidate list, but its columns cannot be told."""


class Layout(NamedTuple):
    """A list's dialect, and where each of its quantities is, counting from 0.

    `lengths` are how many cells a row may have, if that is known.
    """

    dialect: Dialect
    columns: dict[str, int]
    lengths: range | None = None


def layout_of_header(cells: list[str], chosen: Dialect | None) -> Layout | None:
    """The layout that a row of headings declares, or None unless they include a time and a DM."""
    headings = headings_in(cells)
    for dialect in [chosen] if chosen else DIALECTS.values():
        if dialect.header_start and "".join(headings).startswith(dialect.header_start):
            return Layout(dialect, _columns(dialect.layouts[0].split()))
    marked = (each for each in DIALECTS.values() if each.marks and each.marks <= set(headings))
    dialect = chosen or next(marked, NAMED)
    columns = columns_of(headings, dialect.headings)
    if "dm" in columns and any(time in columns for time in TIMES):
        # A program writes no more cells than headings, so in a longer row they have shifted.
        return Layout(dialect, columns, None if dialect is NAMED else range(len(headings) + 1))
    return None


def names_a_measure(cells: list[str]) -> bool:
    """Whether headings include a DM or an S/N, as only those of a candidate list would."""
    return not {"dm", "snr"}.isdisjoint(columns_of(headings_in(cells), {}))


def has_known_shape(cells: list[str]) -> bool:
    """Whether some program's rows have numbers and text in these places."""
    return any(_shapes_like(cells, None))


def layout_of_rows(rows: list[list[str]], chosen: Dialect | None) -> Layout:
    """The layout of a list with no header, from its first rows.

    Raises
    ------
    UnclearListError
        If no dialect fits them, or several do.
    """
    # The very first may be damaged.
    first = next((row for row in rows if any(_shapes_like(row, chosen))), rows[0])
    fitting = list(_shapes_like(first, chosen))
    if not chosen:
        counts = [sum(_is_usual(row, kinds) for row in rows) for _, kinds in fitting]
        fitting = [each for each, n in zip(fitting, counts, strict=True) if n == max(counts) > 0]
    names = list(dict.fromkeys(dialect.name for dialect, _ in fitting))
    if len(names) > 1:
        raise UnclearListError(
            f"its rows fit both {' and '.join(names)}; say which with --list-format"
        )
    if not names:
        whose = f"{chosen.name}'s" if chosen else "those of any known program"
        raise UnclearListError(
            f"its {len(first)} columns are unlike {whose}; "
            "add a header that names time and dm, or see --list-format"
        )
    dialect, kinds = fitting[0]
    # A row of another length is damaged, unless the last columns are optional text.
    is_ragged = kinds[-1] == "..." and "file" in kinds
    lengths = _lengths(kinds) if is_ragged else range(len(first), len(first) + 1)
    return Layout(dialect, _columns(kinds), lengths)


def _shapes_like(cells: list[str], chosen: Dialect | None) -> Iterator[tuple[Dialect, list[str]]]:
    for dialect in [chosen] if chosen else DIALECTS.values():
        for layout in dialect.layouts:
            kinds = layout.split()
            if len(cells) in _lengths(kinds) and all(map(_is_of_type, cells, kinds)):
                yield dialect, kinds


def _columns(kinds: list[str]) -> dict[str, int]:
    return {kind: place for place, kind in enumerate(kinds) if kind not in (*_UNUSED, "...")}


def _lengths(kinds: list[str]) -> range:
    return range(len(kinds) - 1, 64) if kinds[-1] == "..." else range(len(kinds), len(kinds) + 1)


def _is_of_type(cell: str, kind: str) -> bool:
    if kind in ("_", "..."):
        return True
    if kind in ("word", "beam_name"):
        return not is_number(cell)
    if kind == "file":
        return not is_number(cell) and ("." in cell or "/" in cell)
    return is_number(cell) and (kind != "mjd" or MJDS[0] < float(cell) < MJDS[1])


def _is_usual(cells: list[str], kinds: list[str]) -> bool:
    """Whether a row has values that the program of this layout would write."""
    if len(cells) not in _lengths(kinds) or not all(map(_is_of_type, cells, kinds)):
        return False
    for cell, kind in zip(cells, kinds, strict=False):
        if kind in _WHOLE and not float(cell).is_integer():
            return False
        if kind == "snr" and not float(cell):
            return False
        if kind == "log2" and not 0 <= float(cell) <= _LARGEST_LOG2:
            return False
        if kind == "day" and not _is_day(cell):
            return False
    return True


def _is_day(cell: str) -> bool:
    """Whether it is an MJD with its fraction. Data with no start give a small one, as long."""
    decimals = len(cell.lower().partition("e")[0].partition(".")[2])
    is_fractional = MJDS[0] < float(cell) < MJDS[1] and not float(cell).is_integer()
    return is_fractional or decimals >= _MANY_DECIMALS


def headings_in(cells: list[str]) -> list[str]:
    """Each column's heading, in lower case and with only its letters and digits."""
    joined: list[str] = []
    for cell in cells:
        # Between spaces, "DM (pc cm-3)" is one column.
        if joined and (cell.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", joined[-1])):
            joined[-1] += cell
        else:
            joined.append(cell)
    plain = (unicodedata.normalize("NFKC", heading).lower().replace("μ", "u") for heading in joined)
    return [re.sub(r"[^a-z0-9]", "", heading) for heading in plain]


def columns_of(headings: list[str], special: Mapping[str, str | None]) -> dict[str, int]:
    """Where each quantity is, counting from 0.

    A dialect's `special` headings come first, and then those with a unit, since a bare ``dm``
    beside ``dm_pccm3`` is an index. Those with a qualifier, such as ``peak_snr``, come last.
    """
    columns: dict[str, int] = {}
    for meanings in (special, _WITH_UNIT, _BARE):
        for place, heading in enumerate(headings):
            quantity = meanings.get(heading)
            if quantity and (meanings is special or heading not in special):
                columns.setdefault(quantity, place)
    for place, heading in enumerate(headings):
        plain = _QUALIFIER.sub("", heading, count=1)
        quantity = _WITH_UNIT.get(plain) or _BARE.get(plain)
        if quantity and heading not in (*special, *_WITH_UNIT, *_BARE):
            columns.setdefault(quantity, place)
    return columns
