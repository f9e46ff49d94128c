"""Stored values as text that is safe to show, and tables of it for a terminal.

Anyone who can name a source or tag a candidate chooses some of a document's text, so it must not
be able to steer a terminal, break a row in two or run in a spreadsheet.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..errors import escape_controls
from ..model.fields import FIELDS
from ..model.known import KNOWN_SOURCE
from ..model.labels import LABELS_FIELD

# A spreadsheet takes the first four for a formula, and ECSV takes "#" for a comment.
_UNSAFE_STARTS = ("=", "+", "-", "@", "#")

if TYPE_CHECKING:
    from ..model.candidate import Document

# The status and flags follow these, and the id comes last because it is long.
_FIELDS_SHOWN = (
    "kalman_snr",
    "snr1",
    "kalman_snr_pk",
    "kalman_logp",
    "canddm",
    "canddt",
    "candmjd",
    "source",
)


def as_text(value: object) -> str:
    """Any stored value on one line. A list's items are joined by commas."""
    if isinstance(value, list):
        return ",".join(as_text(item) for item in value)
    if isinstance(value, str):
        return escape_controls(value)
    return escape_controls(json.dumps(value))


def as_cell(value: object) -> str:
    """`as_text`, with an apostrophe before anything that could start a formula."""
    text = as_text(value)
    if text.lstrip().startswith(_UNSAFE_STARTS):
        return "'" + text
    return text


def as_ascii(value: object) -> str:
    """`as_text`, with escapes for all that is not ASCII, which FITS cannot hold."""
    return as_text(value).encode("ascii", "backslashreplace").decode()


class TextTable(NamedTuple):
    """Headings, rows of cells, and whether each column holds numbers, which go to the right."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]

    def lines(self) -> list[str]:
        """The headings and then each row, with the columns aligned."""
        rows = [self.headings, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = []
        for row in rows:
            cells = [
                cell.rjust(width) if numeric else cell.ljust(width)
                for cell, width, numeric in zip(row, widths, self.numeric, strict=True)
            ]
            lines.append("  ".join(cells).rstrip())
        return lines


def candidate_table(documents: Iterable[Document]) -> TextTable:
    """One row for each of `documents`, in their order. A value that does not exist is a dash."""
    fields = [FIELDS[name] for name in _FIELDS_SHOWN]
    rows = []
    for document in documents:
        cells = []
        for field in fields:
            value = document.get(field.name)
            cells.append("-" if value is None else field.format(value))
        notes = [document["kalman_status"], *document.get("kalman_flags", ())]
        if document.get("kalman_dispersion") == "untested":
            notes.append("sweep untested")
        if KNOWN_SOURCE in document:
            notes.append(f"is {document[KNOWN_SOURCE]}")
        notes += [f"labelled {label}" for label in document.get(LABELS_FIELD, ())]
        rows.append([*cells, ", ".join(notes), str(document["candId"])])
    headings = [field.heading or field.name for field in fields]
    numeric = [field.numeric for field in fields]
    return TextTable([*headings, "status, flags", "candId"], rows, [*numeric, False, False])


def with_error(value: float, error: float) -> tuple[str, str]:
    """A value and its error, both to the last place of an error that has two figures."""
    place = 1 - math.floor(math.log10(error)) if error > 0 else 2
    decimals = max(place, 0)
    return f"{round(value, place):.{decimals}f}", f"{round(error, place):.{decimals}f}"
