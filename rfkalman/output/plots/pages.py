"""Several candidates in one file: a contact sheet, or a PDF with a page for each."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ...model.flags import INTERFERENCE_FLAGS
from ...model.known import KNOWN_SOURCE
from ...model.labels import LABELS_FIELD
from ...model.statuses import OK
from ..evidence.candidate import Evidence, Subject, glance_at
from ..text import as_text
from . import GREY, RED, new_figure, panels, save, save_pages
from .candidate import candidate_figure
from .captions import facts

MOST_ON_A_SHEET = 200  # in a picture, which has only one page
_ON_A_PDF_SHEET = 20

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 5
_CELL_INCHES = (3.0, 2.3)
_KEY_INCHES = 0.4
# The left, bottom, width and height of a cell's pictures, as shares of the cell.
_PROFILES = (0.03, 0.82, 0.53, 0.15)
_WATERFALL = (0.03, 0.3, 0.53, 0.52)
_PLANE = (0.58, 0.3, 0.39, 0.52)
_ID_COLUMNS = 48
_ID_LINES = 2
_KEY = (
    "Left: frequency against time, under the S/N in the whole band (blue) and in the burst's own "
    "(orange). Right: DM against time, with DM 0 dashed."
)


def is_pdf(path: Path) -> bool:
    """Whether `path` names the one format that has pages."""
    return path.suffix.lower() == ".pdf"


def draw(
    subjects: Iterable[Subject], path: Path, as_sheet: bool, evidence: Callable[[Subject], Evidence]
) -> None:
    """Write some candidates to a file.

    Parameters
    ----------
    subjects
        The candidates. Unless they go on a sheet or into a PDF, there must be just one.
    path
        A .png, .svg or .pdf file.
    as_sheet
        Whether to draw contact sheets, in place of a page for each.
    evidence
        Gathers the evidence for a page.
    """
    if as_sheet and is_pdf(path):
        save_pages(map(sheet_figure, _in_groups(iter(subjects))), path)
    elif as_sheet:
        save(sheet_figure(list(subjects)), path)
    elif is_pdf(path):
        save_pages((candidate_figure(evidence(subject)) for subject in subjects), path)
    else:
        (subject,) = subjects
        save(candidate_figure(evidence(subject)), path)


def _in_groups(subjects: Iterator[Subject]) -> Iterator[list[Subject]]:
    while group := list(islice(subjects, _ON_A_PDF_SHEET)):
        yield group


class _Cell:
    """One candidate's part of a sheet."""

    def __init__(self, figure: Figure, number: int) -> None:
        self._figure = figure
        self._row, self._column = divmod(number, _COLUMNS)

    def place(self, x: float, y: float) -> tuple[float, float]:
        """Where a point of the cell is on the figure, both as shares of their size."""
        width, height = self._figure.get_size_inches()
        cell_width, cell_height = _CELL_INCHES
        from_top = (self._row + 1 - y) * cell_height
        return (self._column + x) * cell_width / width, 1 - from_top / height

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        """Axes with no ticks."""
        left, bottom = self.place(x, y)
        right, top = self.place(x + width, y + height)
        return self._figure.add_axes(
            (left, bottom, right - left, top - bottom), xticks=[], yticks=[]
        )

    def write(self, y: float, text: str, size: float, colour: str = "black") -> None:
        """Text that hangs from the height `y`."""
        place = self.place(_WATERFALL[0], y)
        self._figure.text(*place, text, size=size, color=colour, va="top", parse_math=False)


def sheet_figure(subjects: Sequence[Subject]) -> Figure:
    """Each candidate's waterfall, profiles and DM–time plane, in rows from the top left."""
    cell_width, cell_height = _CELL_INCHES
    height = math.ceil(len(subjects) / _COLUMNS) * cell_height + _KEY_INCHES
    figure = new_figure(_COLUMNS * cell_width, height, layout="none")
    figure.text(0.5, _KEY_INCHES / 2 / height, _KEY, ha="center", va="center", color=GREY)
    for number, subject in enumerate(subjects):
        cell = _Cell(figure, number)
        _draw_pictures(cell, subject)
        _write_caption(cell, subject)
    return figure


def _draw_pictures(cell: _Cell, subject: Subject) -> None:
    _, picture, dm_time, _ = glance_at(subject.burst, subject.document)
    if picture is None:
        cell.write(0.6, "No waterfall was saved.", 9, GREY)
        return
    above = cell.axes(*_PROFILES)
    panels.draw_profiles(above, picture)
    above.axis("off")
    panels.draw_waterfall(cell.axes(*_WATERFALL), picture)
    if dm_time is not None:
        panels.draw_plane(cell.axes(*_PLANE), dm_time)


def _write_caption(cell: _Cell, subject: Subject) -> None:
    document = subject.document
    cell.write(0.28, facts(document, ("kalman_snr", "canddm")), 8.5)
    notes = [flag for flag in document.get("kalman_flags", ()) if flag in INTERFERENCE_FLAGS]
    colour = RED if notes else "black"
    if document["kalman_status"] != OK:
        notes.append(document["kalman_status"])
    if KNOWN_SOURCE in document:
        notes.append(f"is {document[KNOWN_SOURCE]}")
    notes += [f"labelled {label}" for label in document.get(LABELS_FIELD, ())]
    cell.write(0.21, textwrap.shorten(as_text(", ".join(notes)), _ID_COLUMNS), 7.5, colour)
    cell.write(0.14, _folded(as_text(document["candId"])), 7, GREY)


def _folded(cand_id: str) -> str:
    """An id on a few lines. One that is longer loses its middle, as ids differ at their ends."""
    half = _ID_COLUMNS * _ID_LINES // 2
    if len(cand_id) > 2 * half:
        cand_id = f"{cand_id[: half - 1]}…{cand_id[-half:]}"
    starts = range(0, len(cand_id), _ID_COLUMNS)
    return "\n".join(cand_id[start : start + _ID_COLUMNS] for start in starts)
