"""The detections in the text of a candidate list."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import SourceError
from .cells import Row, is_number, rows_in
from .layouts import Layout, layout_of_header, layout_of_numbers

# Before any header, a line with fewer numbers than this is a title.
_FEWEST_NUMBERS = 3
# Keeps a wild exponent from overflowing. The width is limited again before it is used.
_MAX_LOG2_WIDTH = 30


class Detection(NamedTuple):
    """One row of a list.

    Attributes
    ----------
    snr
        Infinite if the list gives none, so that no cut removes the row.
    time_s, dm
        Seconds into the recording, as the list's program counts them, and pc/cm³.
    samples, seconds
        The width, in whichever the list gave. `seconds` applies if it is above 0.
    file
        The recording's name, or "" if the list gives none.
    """

    snr: float
    time_s: float
    dm: float
    samples: float
    seconds: float
    file: str


@dataclass
class Listing:
    """The rows that could be read, and a complaint for each that could not."""

    program: str
    detections: list[Detection] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def parse(text: str) -> Listing:
    """Read a list. Title lines, comments, blank rows and repeated headers are passed over.

    A bad row costs only itself. `SourceError` is raised if the columns cannot be told apart.
    """
    detections: list[Detection] = []
    problems = []
    layout = None
    length = None  # without a header, every row must be as long as the first
    for row in rows_in(text):
        numbers = sum(is_number(cell) for cell in row.cells)
        if not numbers and (declared := layout_of_header(row.cells)):
            if not (detections and row.is_comment):  # a comment among the rows changes nothing
                layout = declared
                length = None
            continue
        if row.is_comment or (not numbers and not detections):
            continue
        if layout is None:
            if numbers < max(len(row.cells) - 1, _FEWEST_NUMBERS):
                continue
            layout = _headerless_layout(row)
            length = len(row.cells)
        try:
            detections.append(_detection(row.cells, layout.columns, length))
        except ValueError as error:
            problems.append(f"line {row.number}: {error}")
    if layout is None:
        raise SourceError("it has no header that names time and dm, and no row of numbers")
    return Listing(layout.program, detections, problems)


def _headerless_layout(row: Row) -> Layout:
    layout = layout_of_numbers(row.cells)
    if layout is None:
        raise SourceError(
            f"line {row.number} has {len(row.cells)} columns, unlike FREDDA, Heimdall and PRESTO; "
            "add a header that names time and dm"
        )
    return layout


def _detection(cells: list[str], columns: dict[str, int], length: int | None) -> Detection:
    if length is not None and len(cells) != length:
        raise ValueError(f"it has {len(cells)} columns instead of {length}")
    given = {quantity: cells[place] for quantity, place in columns.items() if place < len(cells)}

    def number(quantity: str, default: float | None = None) -> float:
        cell = given.get(quantity, "")
        if not cell and default is not None:
            return default
        if not is_number(cell) or not math.isfinite(float(cell)):
            raise ValueError(f"its {quantity} is {cell[:40]!r}, which is not a number")
        return float(cell)

    if "log2" in columns:
        samples = 2 ** min(number("log2", 0.0), _MAX_LOG2_WIDTH)
    else:
        samples = number("samples", 1.0)
    seconds = number("seconds", 0.0) or number("ms", 0.0) / 1e3
    return Detection(
        snr=number("snr", math.inf),
        time_s=number("time"),
        dm=number("dm"),
        samples=samples,
        seconds=seconds,
        file=given.get("file", ""),
    )
