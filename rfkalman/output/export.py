"""Documents as a table in CSV, ECSV, FITS or VOTable."""

from __future__ import annotations

import csv
import io
import pickle
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, NamedTuple
from xml.sax.saxutils import escape as escape_xml

import numpy as np

from ..model.candidate import Document
from ..model.fields import FIELDS, LEADING_COLUMNS
from .files import replacing
from .latex import latex_rows, latex_table
from .text import as_ascii, as_cell, as_text

SUFFIXES = {
    ".csv": "csv",
    ".ecsv": "ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".vot": "votable",
    ".votable": "votable",
    ".xml": "votable",
    ".tex": "latex",
}

_ROWS_IN_A_PIECE = 1000

_ROWS_IN_A_CHUNK = 2000
_LONGEST_NUMBER = 25  # characters, for a number in a column of text
_INT64 = range(-(1 << 63) + 1, 1 << 63)  # the lowest stands for a missing one

Cell = str | int | float | None
Escape = Callable[[object], str]

if TYPE_CHECKING:
    from astropy.table import Table

# FITS has no mask, so it has these in the masked cells.
_BLANKS = {"text": "", "float": np.nan, "integer": np.iinfo(np.int64).min}
_FITS_BLOCK_BYTES = 2880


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
        meaning of each column that is in `FIELDS`. ``"latex"`` has only what a paper would list.

    Returns
    -------
    int
        The number of rows.
    """
    if file_format == "latex":
        rows = latex_rows(documents)
        with replacing(path) as partial:
            partial.write_text("".join(f"{line}\n" for line in latex_table(rows)), "utf-8")
        return len(rows)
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
        for document in islice(documents, _ROWS_IN_A_PIECE):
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


@dataclass
class Column:
    """What is known of a field's values. `width` is the most characters that its text has."""

    name: str
    has_text: bool = False
    has_floats: bool = False
    has_integers: bool = False
    width: int = 1

    def __post_init__(self) -> None:
        self.has_text = self.name in FIELDS and not FIELDS[self.name].numeric

    @property
    def kind(self) -> Literal["text", "integer", "float"]:
        """The type that holds all of them."""
        if self.has_text:
            return "text"
        return "integer" if self.has_integers and not self.has_floats else "float"

    def cells(self, values: list[object], escape: Escape) -> list[Cell]:
        """Take note of some values, and return them with all but numbers as escaped text."""
        cells: list[Cell] = []
        for value in values:
            if value is None:
                cells.append(None)
            elif type(value) is float and not self.has_text:
                self.has_floats = True
                cells.append(value)
            elif type(value) is int and value in _INT64 and not self.has_text:
                self.has_integers = True
                cells.append(value)
            else:
                text = escape(value)
                self.has_text = True
                self.width = max(self.width, len(text))
                cells.append(text)
        if self.has_text and (self.has_floats or self.has_integers):
            self.width = max(self.width, _LONGEST_NUMBER)
        return cells


class Columns:
    """A column for every field that any document has, in the memory of one chunk of rows.

    Parameters
    ----------
    documents
        One for each row. They are all read at once.
    escape
        Makes any value into text that the output's format can hold.
    scratch
        An empty file that nobody else can open.
    """

    def __init__(self, documents: Iterable[Document], escape: Escape, scratch: IO[bytes]) -> None:
        self._escape = escape
        self._scratch = scratch
        self.nrows = 0
        columns = {name: Column(name) for name in LEADING_COLUMNS}
        remaining = iter(documents)
        while chunk := list(islice(remaining, _ROWS_IN_A_CHUNK)):
            cells = {}
            for name in _names_in(chunk):
                column = columns.setdefault(name, Column(name))
                cells[name] = column.cells([document.get(name) for document in chunk], escape)
            pickle.dump(cells, scratch)
            self.nrows += len(chunk)
        self.columns = list(columns.values())

    def chunks(self) -> Iterator[list[list[Cell]]]:
        """For each chunk of rows, each column's cells, as its kind or else None."""
        self._scratch.seek(0)
        for start in range(0, self.nrows, _ROWS_IN_A_CHUNK):
            saved = pickle.load(self._scratch)
            missing = [None] * min(self.nrows - start, _ROWS_IN_A_CHUNK)
            yield [self._typed(item, saved.get(item.name, missing)) for item in self.columns]

    def _typed(self, column: Column, cells: list[Cell]) -> list[Cell]:
        if column.kind == "text" and (column.has_floats or column.has_integers):
            return [self._escape(cell) if isinstance(cell, int | float) else cell for cell in cells]
        if column.kind == "float" and column.has_integers:
            return [None if cell is None else float(cell) for cell in cells]
        return cells


def _names_in(documents: list[Document]) -> dict[str, None]:
    """The fields that have a value, in the order in which they are first met."""
    return dict.fromkeys(
        name for document in documents for name, value in document.items() if value is not None
    )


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
