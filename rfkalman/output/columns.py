"""Documents as columns, kept on disk, since a header needs all of them to have been seen."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import IO, Literal

from ..model.candidate import Document
from ..model.fields import FIELDS, LEADING_COLUMNS

_ROWS_IN_A_CHUNK = 2000
_LONGEST_NUMBER = 25  # characters, for a number in a column of text
_INT64 = range(-(1 << 63) + 1, 1 << 63)  # the lowest stands for a missing one

Cell = str | int | float | None
Escape = Callable[[object], str]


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
