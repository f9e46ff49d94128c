"""Documents as a table in CSV, ECSV, FITS or VOTable."""

from __future__ import annotations

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..model.candidate import Document
from ..model.fields import LEADING_COLUMNS
from .columns import Columns
from .files import replacing
from .table_formats import FORMATS
from .text import as_cell

SUFFIXES = {
    ".csv": "csv",
    ".ecsv": "ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".vot": "votable",
    ".votable": "votable",
    ".xml": "votable",
}

_ROWS_IN_A_CHUNK = 1000


def export(documents: Iterable[Document], path: Path, file_format: str) -> int:
    """Write documents as a table, with a column for every field that any of them has.

    Memory does not grow with their number, as they are gathered in a temporary file.

    Parameters
    ----------
    documents
        One for each row. A value that does not exist is masked.
    path
        The file, which is replaced only once the whole table is written.
    file_format
        ``"csv"``, ``"ecsv"``, ``"fits"`` or ``"votable"``. All but CSV keep the unit, title and
        meaning of each column that is in `FIELDS`.

    Returns
    -------
    int
        The number of rows.
    """
    escape, pieces = FORMATS[file_format]
    with replacing(path) as partial:
        # Beside the output, as the usual folder for such files may be small, or in memory.
        folder = None if partial == path else partial.parent
        with tempfile.TemporaryFile(dir=folder) as scratch:
            table = Columns(documents, escape, scratch)
            with partial.open("wb") as file:
                file.writelines(pieces(table))
    return table.nrows


def csv_chunks(documents: Iterator[Document]) -> Iterator[str]:
    """The leading columns as CSV, in pieces, so that a download of any size needs little memory.

    The first piece has the header and the first rows, so making it already reads from `documents`.
    """
    rows: list[Iterable[object]] = [LEADING_COLUMNS]
    while True:
        for document in islice(documents, _ROWS_IN_A_CHUNK):
            rows.append([_csv_cell(document.get(name)) for name in LEADING_COLUMNS])
        if not rows:
            return
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        yield text.getvalue()
        rows = []


def _csv_cell(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    return as_cell(value)
