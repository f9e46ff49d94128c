"""A table's file as cells of text, whichever editor, terminal or spreadsheet has saved it."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMBER_WITHOUT_MARK = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")  # "300," would pass as "300."
_NUMBERS_BETWEEN_SPACES = re.compile(r"\d +[-\d]")
_QUOTED = re.compile(r'"[^"]*"')
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
# A leading '#', unless it starts a spreadsheet's error, such as #VALUE! or #N/A.
_COMMENT = re.compile(r"[\"'\t]*#(?![A-Z/0]+[!?]|N/A)")

# In order of preference. The comma is last, because it may be a decimal point.
_SEPARATORS = ";|\t,"
# Spaces, byte-order marks, DOS's end-of-file mark and nulls.
_PADDING = " \ufeff\x1a\0"
# The rest of a longer line is ignored, which bounds the work on a file that is not text.
_LINE = re.compile(r"([^\r\n]{0,4096})[^\r\n]*(?:\r\n|\r|\n|\Z)")
# How many of the first bytes show whether text with no byte-order mark is UTF-16.
_ENCODING_TEST_BYTES = 64

_Shape = tuple[str | None, int]  # a line's separator, and how many cells it has


class TableRow(NamedTuple):
    """A line that has content. Lines are numbered from 1, and a comment has its '#' removed.

    If it `is_spaced`, only spaces part its cells, so that a value with a space in it is two.
    """

    number: int
    is_comment: bool
    cells: list[str]
    is_spaced: bool = False


def decoded(content: bytes) -> str:
    """Text in whichever encoding the file marks or shows. Undecodable bytes are replaced."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", errors="replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if _is_unmarked_utf16(content):
        encoding = "utf-16-be" if content.startswith(b"\0") else "utf-16-le"
        return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def rows_in(text: str) -> Iterator[TableRow]:
    """Split each line at its own separator. Empty lines, and empty cells at the end, are left out.

    Decimal commas become points.
    """
    usual: _Shape = (None, 0)
    for number, found in enumerate(_LINE.finditer(text), 1):
        line = found[1].replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
        line = _COLOUR_CODE.sub("", line.strip(_PADDING))
        is_comment = _COMMENT.match(line) is not None
        if is_comment:
            line = line.replace("#", " ", 1)
        line = line.replace("\0", "")
        separator = _separator(line, usual)
        cells = _split(line, separator)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            usual = usual if is_comment else (separator, len(cells))
            yield TableRow(number, is_comment, cells, separator is None)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number written in digits, which "nan" and "inf" are not."""
    return _NUMBER.fullmatch(cell) is not None


def _is_unmarked_utf16(content: bytes) -> bool:
    """In UTF-16, every other byte of plain text is 0. A third of them is taken as enough."""
    start = content[:_ENCODING_TEST_BYTES]
    return b"\0" in start[:2] and start.count(0) > len(start) // 3


def _split(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(separator)
    elif separator is None:
        cells = next(csv.reader([" ".join(line.split())], delimiter=" "), [])
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    if separator != "," and "," in line:
        cells = [_with_decimal_point(cell) for cell in cells]
    return [cell.strip(" '\t") for cell in cells]


def _separator(line: str, usual: _Shape) -> str | None:
    """The mark between the line's cells, or None if there are only spaces.

    A note may hold any of them, so the `usual` one of the line before is tried first, and then
    that which parts the most numbers.
    """
    unquoted = _QUOTED.sub("", line)
    marks = [mark for mark in _SEPARATORS if mark in unquoted]
    if not marks:
        return None
    if len(marks) == 1 and len(line.split()) == 1:
        return marks[0]
    if usual[0] in marks and len(marks) > 1:
        cells = _split(line, usual[0])
        if len(cells) >= usual[1] > 2 and any(map(is_number, cells)):
            return usual[0]
    counts = {mark: sum(map(is_number, _split(line, mark))) for mark in marks}
    separator = max(marks, key=counts.__getitem__)
    if separator == "\t" and _NUMBERS_BETWEEN_SPACES.search(unquoted):
        return None
    words = _split(line, None)
    leading = len(list(takewhile(_NUMBER_WITHOUT_MARK.fullmatch, words)))
    is_usual = usual[0] is None and usual[1] > 2
    return None if leading > (1 if is_usual else max(counts[separator], 1)) else separator


def _with_decimal_point(cell: str) -> str:
    changed = cell.replace(",", ".")
    return changed if is_number(changed.strip()) else cell
