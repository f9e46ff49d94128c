"""Documents as a table in CSV, ECSV, FITS or VOTable."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.candidate import Document
from ..model.fields import FIELDS, LEADING_COLUMNS
from .files import replacing
from .text import as_ascii, as_cell, as_text

if TYPE_CHECKING:
    from astropy.table import MaskedColumn, Table


class _Format(NamedTuple):
    astropy_name: str
    binary: bool
    escape: Callable[[object], str]


_FORMATS = {
    "csv": _Format("ascii.csv", binary=False, escape=as_cell),
    "ecsv": _Format("ascii.ecsv", binary=False, escape=as_cell),
    "fits": _Format("fits", binary=True, escape=as_ascii),
    "votable": _Format("votable", binary=True, escape=as_text),
}
SUFFIXES = {
    ".csv": "csv",
    ".ecsv": "ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".vot": "votable",
    ".votable": "votable",
    ".xml": "votable",
}

# FITS has no mask, so it writes these in the masked cells. The keys are numpy's kinds of type.
_BLANKS = {"U": "", "f": np.nan, "i": np.iinfo(np.int64).min}
_ROWS_IN_A_CHUNK = 1000


def export(documents: Iterable[Document], path: Path, file_format: str) -> int:
    """Write documents as a table, with a column for every field that any of them has.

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
    from astropy.table import Table

    # Each column's values by row number, since documents need not have the same fields.
    columns: dict[str, dict[int, object]] = {name: {} for name in LEADING_COLUMNS}
    nrows = 0
    for document in documents:
        for name, value in document.items():
            if value is not None:
                columns.setdefault(name, {})[nrows] = value
        nrows += 1

    escape = _FORMATS[file_format].escape
    table = Table()
    for name, cells in columns.items():
        table[escape(name)] = _column(name, cells, nrows, escape)
    with replacing(path) as partial:
        _write(table, partial, file_format)
    return nrows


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


def _column(
    name: str, cells: dict[int, object], nrows: int, escape: Callable[[object], str]
) -> MaskedColumn:
    from astropy.table import MaskedColumn

    field = FIELDS.get(name)
    values = list(cells.values())
    types = {type(value) for value in values}
    is_text_field = field is not None and not field.numeric
    if is_text_field or not types <= {int, float}:
        present = np.array([escape(value) for value in values], dtype=str)
    elif types == {int}:
        present = np.array(values, dtype=np.int64)
    else:
        present = np.array(values, dtype=np.float64)

    data = np.ma.array(np.zeros(nrows, present.dtype), mask=True)
    data[list(cells)] = present
    column = MaskedColumn(data, fill_value=_BLANKS[present.dtype.kind])
    if field is not None:
        column.unit = field.unit
        column.description = escape(f"{field.title}: {field.meaning}")
    return column


def _write(table: Table, path: Path, file_format: str) -> None:
    details = _FORMATS[file_format]
    options = {"fast_writer": False} if file_format == "csv" else {}
    file = path.open("wb") if details.binary else path.open("w", encoding="utf-8", newline="")
    with file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about column names that people chose for their tags
        table.write(file, format=details.astropy_name, **options)
