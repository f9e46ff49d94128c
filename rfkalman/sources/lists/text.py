"""The detections in the text of a candidate list."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice

from ...errors import SourceError
from ...model.cells import TableRow, is_number, rows_in
from ...model.dialects import Dialect
from ...model.physics import SECONDS_PER_DAY
from . import layouts
from .detections import Detection, Detections
from .layouts import Layout, UnclearListError

# Before any header, a line with fewer numbers than this is a title.
_FEWEST_NUMBERS = 3
_MOST_NAMED = 100  # of the bad rows; the rest are only counted
_ROWS_TO_TELL = 50  # which dialect a list with no header is in
_DATA_FILE = re.compile(r"\.(fil|fits|sf|h5)$", re.IGNORECASE)
_LOOSE_NUMBER = re.compile(r"(?<![\w.:-])\d+\.?\d*(?![\w:-])")
_SECONDS_IN = {"time": 1.0, "time_ms": 1e-3, "time_us": 1e-6, "mjd": SECONDS_PER_DAY}
# Keeps a wild exponent from overflowing. The width is limited again before it is used.
_MAX_LOG2_WIDTH = 30
_MOST_FILES = 1e9
_LONGEST_BIN_S = 0.1  # no search is downsampled further


@dataclass
class Listing:
    """The rows that could be read, and a complaint for each that could not.

    `titles` are the numbers of the lines that were taken for titles, but might be rows.
    """

    dialect: Dialect
    detections: Detections = field(default_factory=Detections)
    problems: list[str] = field(default_factory=list)
    titles: list[int] = field(default_factory=list)


class UnknownTableError(SourceError):
    """The text is a table of numbers, but nothing in it suggests candidates."""


def parse(text: str, chosen: Dialect | None = None) -> Listing:
    """Read a list. Title lines, comments, blank rows and repeated headers are passed over.

    A bad row costs only itself. `SourceError` is raised if the columns cannot be told apart, and
    that is an `UnclearListError` if the text does look like a list. The user may have `chosen` the
    dialect.
    """
    detections = Detections()
    problems: list[str] = []
    titles = []
    layout = None
    has_numeric_rows = False
    title: list[str] = []  # the last line of words, which may be a header that is not understood
    for row in rows_in(text):
        cells = _without_units(row.cells)
        numbers = sum(map(is_number, cells))
        if not numbers and (declared := layouts.layout_of_header(cells, chosen)):
            if not (detections and row.is_comment):  # a comment among the rows changes nothing
                layout = declared
            continue
        if not numbers and not detections:
            title = cells
            is_in_table = layout is not None and any(map(str.isalnum, "".join(cells)))
            if not row.is_comment and (is_in_table or _holds_numbers(cells)):
                titles.append(row.number)
            continue
        if row.is_comment or _counts_columns(cells):
            continue
        has_numeric_rows = has_numeric_rows or numbers == len(cells) > 1
        if layout is None:
            layout = _headerless_layout(text, row, title, chosen)
            if layout is None:
                if _holds_numbers(cells):
                    titles.append(row.number)
                continue
        try:
            detections.append(_detection(cells, layout))
        except ValueError as error:
            is_named = len(problems) < _MOST_NAMED
            problems.append(f"line {row.number}: {error}" if is_named else "a later line is bad")
    if layout is None:
        if has_numeric_rows:
            raise UnknownTableError("it has too few columns to tell; add a header of time and dm")
        raise SourceError("it has no header that names time and dm, and no row of numbers")
    return Listing(layout.dialect, detections, problems, titles)


def _holds_numbers(cells: list[str]) -> bool:
    """Whether there are enough for a time and a DM, however they are parted."""
    return len(_LOOSE_NUMBER.findall(" ".join(cells))) >= 2


def _counts_columns(cells: list[str]) -> bool:
    """Whether it is 0, 1, 2, ..., which is what pandas writes for a table with no header."""
    return len(cells) > _FEWEST_NUMBERS and cells == [str(place) for place in range(len(cells))]


def _without_units(cells: list[str]) -> list[str]:
    """Cheetah writes the word MJD after each row's time."""
    if len(cells) > 1 and cells[1] == "MJD" and is_number(cells[0]):
        return [cells[0], *cells[2:]]
    return cells


def _headerless_layout(
    text: str, first: TableRow, title: list[str], chosen: Dialect | None
) -> Layout | None:
    """The layout of the rows from `first` on, or None if that is only a title."""
    cells = _without_units(first.cells)
    numbers = sum(map(is_number, cells))
    is_known = layouts.has_known_shape(cells)
    if not is_known and len(title) == len(cells) > 1 and layouts.names_a_measure(title):
        raise UnclearListError(
            f"its header ({', '.join(title)[:200]}) does not name both a time and a DM; "
            "call them time, in seconds, or mjd, and dm"
        )
    names_data = numbers >= _FEWEST_NUMBERS and any(map(_DATA_FILE.search, cells))
    is_numeric = numbers >= max(len(cells) - 1, _FEWEST_NUMBERS)
    if not (is_known or is_numeric or (names_data and 2 * numbers > len(cells))):
        return None
    later = (row for row in rows_in(text) if row.number >= first.number and not row.is_comment)
    rows = [_without_units(row.cells) for row in islice(later, _ROWS_TO_TELL)]
    try:
        return layouts.layout_of_rows(rows, chosen)
    except UnclearListError as error:
        kind = UnclearListError if is_known or names_data else UnknownTableError
        raise kind(f"line {first.number}: {error}") from None


def _detection(cells: list[str], layout: Layout) -> Detection:
    if layout.lengths is not None and len(cells) not in layout.lengths:
        expected = layout.lengths.start or layout.lengths[-1]
        raise ValueError(f"it has {len(cells)} columns instead of {expected}")
    given = {name: cells[place] for name, place in layout.columns.items() if place < len(cells)}

    def number(quantity: str, is_needed: bool = False) -> float | None:
        cell = given.get(quantity, "")
        if not cell and not is_needed:
            return None
        if not is_number(cell) or not math.isfinite(float(cell)):
            raise ValueError(f"its {quantity} is {cell[:40]!r}, which is not a number")
        return float(cell)

    snr = number("snr")
    time = next(quantity for quantity in layouts.TIMES if quantity in layout.columns)
    value = number(time, is_needed=True) or 0.0
    if time == "mjd" and layout.dialect.name == "t2" and value < layouts.MJDS[0]:
        time = "time"
        given[time] = given.pop("mjd")
    last_digit = min(int(Decimal(given[time]).as_tuple().exponent), 0)
    time_s = {"time": value, "time_ms": value / 1e3, "time_us": value / 1e6}.get(time)
    samples = number("samples") or (number("boxcar") or 0.0) + 1
    if "log2" in layout.columns:
        samples = 2 ** min(number("log2") or 0.0, _MAX_LOG2_WIDTH)
    seconds = number("seconds") or (number("ms") or 0.0) / 1e3 or (number("us") or 0.0) / 1e6
    if time_s and (place := number("bin")) and 0 < time_s / place < _LONGEST_BIN_S:
        seconds = samples * time_s / place
    beam = re.search(r"(\d{1,9})(\.0*)?$", given.get("beam") or given.get("beam_name", ""))
    mjd, sample = given.get("mjd", ""), given.get("sample", "")
    return Detection(
        snr=math.inf if snr is None else snr,
        dm=number("dm", is_needed=True) or 0.0,
        time_s=time_s,
        sample=float(sample) if is_number(sample) else None,
        mjd=float(mjd) if is_number(mjd) else None,
        samples=samples,
        seconds=seconds,
        file=given.get("file", ""),
        files=round(min(abs(number("files") or 1), _MOST_FILES)),
        beam=int(beam[1]) if beam else None,
        rounding_s=10.0**last_digit / 2 * _SECONDS_IN.get(time, 0.0),
    )
