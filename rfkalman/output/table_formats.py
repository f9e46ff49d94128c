"""Writing `Columns` in each format. astropy makes the headers, but cannot write rows in pieces."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from xml.sax.saxutils import escape as escape_xml

import numpy as np

from ..model.fields import FIELDS
from .columns import Cell, Column, Columns, Escape
from .text import as_ascii, as_cell, as_text

if TYPE_CHECKING:
    from astropy.table import Table

# FITS has no mask, so it has these in the masked cells.
_BLANKS = {"text": "", "float": np.nan, "integer": np.iinfo(np.int64).min}
_FITS_BLOCK_BYTES = 2880


class Format(NamedTuple):
    """How to make text safe for a format, and what gives a table's bytes, piece by piece."""

    escape: Escape
    pieces: Callable[[Columns], Iterator[bytes]]


def _delimited(table: Columns, astropy_name: str, delimiter: str) -> Iterator[bytes]:
    header = io.StringIO()
    options = {"fast_writer": False} if astropy_name == "ascii.csv" else {}
    _write_header(table, as_cell, header, format=astropy_name, **options)
    yield _encoded(header.getvalue())
    # Between spaces, an empty cell must be quoted to be seen.
    blank = '""' if delimiter == " " else ""
    needs_quotes = re.compile(f'["{delimiter}]').search

    def written(cell: Cell) -> str:
        if not isinstance(cell, str):
            return blank if cell is None else repr(cell)
        text = cell.strip(" ")
        if needs_quotes(text):
            return '"' + text.replace('"', '""') + '"'
        return text or blank

    for chunk in table.chunks():
        rows = zip(*(map(written, cells) for cells in chunk), strict=True)
        yield _encoded("".join(delimiter.join(row) + "\n" for row in rows))


def _fits(table: Columns) -> Iterator[bytes]:
    from astropy.io import fits

    empty = io.BytesIO()
    _write_header(table, as_ascii, empty, format="fits")
    empty.seek(0)
    primary, extension = (fits.Header.fromfile(empty) for _ in range(2))
    extension["NAXIS2"] = table.nrows
    yield (primary.tostring() + extension.tostring()).encode()
    row_type = np.dtype([("", _dtype(column, text_code="S")) for column in table.columns])
    for chunk in table.chunks():
        rows = np.empty(len(chunk[0]), row_type.newbyteorder(">"))
        for place, (column, cells) in enumerate(zip(table.columns, chunk, strict=True)):
            blank = _BLANKS[column.kind]
            rows[f"f{place}"] = [blank if cell is None else cell for cell in cells]
        yield rows.tobytes()
    yield bytes(-table.nrows * row_type.itemsize % _FITS_BLOCK_BYTES)


def _votable(table: Columns) -> Iterator[bytes]:
    empty = io.BytesIO()
    _write_header(table, as_text, empty, format="votable")
    before, end_of_table, after = empty.getvalue().rpartition(b"</TABLE>")
    yield before + b"<DATA><TABLEDATA>\n"

    def written(cell: Cell) -> str:
        if cell is None:
            return "<TD/>"
        return f"<TD>{escape_xml(cell) if isinstance(cell, str) else cell}</TD>"

    for chunk in table.chunks():
        rows = zip(*(map(written, cells) for cells in chunk), strict=True)
        yield _encoded("".join(f"<TR>{''.join(row)}</TR>\n" for row in rows))
    yield b"</TABLEDATA></DATA>" + end_of_table + after


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _dtype(column: Column, text_code: str) -> str:
    return {"text": f"{text_code}{column.width}", "integer": "i8", "float": "f8"}[column.kind]


def _write_header(table: Columns, escape: Escape, file: io.IOBase, **options: object) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about column names that people chose for their tags
        _without_rows(table, escape).write(file, **options)


def _without_rows(table: Columns, escape: Escape) -> Table:
    from astropy.table import MaskedColumn, Table

    described = []
    for column in table.columns:
        values = np.empty(0, _dtype(column, text_code="U"))
        empty = MaskedColumn(values, escape(column.name), fill_value=_BLANKS[column.kind])
        if field := FIELDS.get(column.name):
            empty.unit = field.unit
            empty.description = escape(f"{field.title}: {field.meaning}")
        described.append(empty)
    return Table(described)


FORMATS = {
    "csv": Format(as_cell, partial(_delimited, astropy_name="ascii.csv", delimiter=",")),
    "ecsv": Format(as_cell, partial(_delimited, astropy_name="ascii.ecsv", delimiter=" ")),
    "fits": Format(as_ascii, _fits),
    "votable": Format(as_text, _votable),
}
