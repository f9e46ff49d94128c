"""Tables of plain text, for a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..model.fields import FIELDS
from ..model.labels import LABELS_FIELD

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
        notes += [f"labelled {label}" for label in document.get(LABELS_FIELD, ())]
        rows.append([*cells, ", ".join(notes), str(document["candId"])])
    headings = [field.heading or field.name for field in fields]
    numeric = [field.numeric for field in fields]
    return TextTable([*headings, "status, flags", "candId"], rows, [*numeric, False, False])
