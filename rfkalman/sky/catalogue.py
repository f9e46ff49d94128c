"""Reading a user's table of known sources."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ..errors import SourceError, cause_of
from ..model.cells import TableRow, decoded, rows_in
from ..model.physics import ARCSEC_PER_DEGREE
from .columns import NEEDED, RADII, Header, is_decoration
from .position import Position
from .values import Value, angle_of, is_blank, number_of

_LARGEST_BYTES = 1 << 28
# How each format that astropy reads for us starts.
_ASTROPY_FORMATS = {"SIMPLE  =": "fits", "# %ECSV": "ascii.ecsv", "<?xml": "votable"}
_PACKED_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_SAYS_REPEATER = re.compile(r"(?<!non)(?<!non[-_ ])(?<!not )(?<!not a )repeat", re.IGNORECASE)
# In a row that has a decimal point, this comma is none.
_THOUSANDS = re.compile(r"([\t;|]\s*[1-9]\d?),(\d{3}(?![\d,]))")
_YES = ("yes", "y", "true", "t", "1")
_SPACED_POSITION = re.compile(r"\d\d? \d\d? \d\d?(\.\d*)? [-+]?\d\d? \d\d? \d\d?(\.\d*)?")


class KnownSource(NamedTuple):
    """A source that is within `radius_arcsec` of `position`, and within `dm_reach` of any `dm`."""

    name: str
    position: Position
    radius_arcsec: float
    dm: float | None
    dm_reach: float = 0.0
    is_repeater: bool = False
    has_kind: bool = False


@dataclass
class Catalogue:
    """The `sources` that were read, and sentences on the `problems` and on what is to be noted."""

    sources: list[KnownSource] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def joined(cls, parts: Iterable[Catalogue]) -> Catalogue:
        """Several as one."""
        whole = cls()
        for part in parts:
            whole.sources += part.sources
            whole.problems += part.problems
            whole.notes += part.notes
        return whole


def read_catalogue(path: Path) -> Catalogue:
    """Read one file. A bad row costs only itself, and even a missing file is only a problem."""
    try:
        catalogue = _catalogue_in(list(_rows_of(path)))
    except OSError as error:
        catalogue = Catalogue(problems=[error.strerror or str(error)])
    except SourceError as error:
        catalogue = Catalogue(problems=[str(error)])
    return Catalogue(
        catalogue.sources,
        [f"the catalogue {path}: {problem}" for problem in catalogue.problems],
        [f"the catalogue {path}: {note}" for note in catalogue.notes],
    )


def read_targets(path: Path) -> Catalogue:
    """The same for sources to search for, which need a DM, and repeat unless a kind says not."""
    catalogue = read_catalogue(path)
    unusable = [source.name for source in catalogue.sources if source.dm is None]
    return Catalogue(
        [
            source._replace(is_repeater=source.is_repeater or not source.has_kind)
            for source in catalogue.sources
            if source.dm is not None
        ],
        catalogue.problems + [f"the targets {path}: {name} has no DM" for name in unusable],
        catalogue.notes,
    )


def _rows_of(path: Path) -> Iterator[TableRow]:
    if path.stat().st_size > _LARGEST_BYTES:
        raise SourceError(f"it has over {_LARGEST_BYTES >> 20} MiB, which is too large")
    content = path.read_bytes()
    if content.startswith(_PACKED_STARTS):
        raise SourceError("it is a spreadsheet's own file, or is zipped; save it as plain CSV")
    text = decoded(content)
    for start, table_format in _ASTROPY_FORMATS.items():
        if text.startswith(start):
            return _rows_by_astropy(text if "ascii" in table_format else path, table_format)
    lines = text.splitlines(keepends=True)
    return rows_in(
        "".join(_THOUSANDS.sub(r"\1\2", line) if "." in line else line for line in lines)
    )


def _rows_by_astropy(table_or_path: str | Path, table_format: str) -> Iterator[TableRow]:
    from astropy.table import Table

    try:
        with warnings.catch_warnings(action="ignore"):
            table = Table.read(table_or_path, format=table_format)
    except Exception as error:  # each format has its own
        raise SourceError(f"it cannot be read as {table_format}: {cause_of(error)}") from error
    headings = [f"{name} {column.unit or ''}".strip() for name, column in table.columns.items()]
    yield TableRow(0, False, headings)
    for number, row in enumerate(table, 1):
        yield TableRow(number, False, [str(value).strip() for value in row])


def _catalogue_in(rows: list[TableRow]) -> Catalogue:
    """Title lines, comments, rules and repeated headers are passed over."""
    start = next((n for n, row in enumerate(rows) if not Header.of(row.cells).missing), None)
    header = _implied_header(rows) if start is None else Header.of(rows[start].cells)
    catalogue = Catalogue()
    for row in rows[0 if start is None else start + 1 :]:
        if is_decoration(row.cells):
            header = header.with_units(row.cells)
        elif not row.is_comment:
            try:
                catalogue.sources.append(_source(row, header))
            except ValueError as error:
                if (another := Header.of(row.cells)).missing:
                    catalogue.problems.append(f"line {row.number} ({_quoted(row)}): {error}")
                else:
                    header = another
    for column in (header.columns[name] for name in RADII if name in header.columns):
        if column.degrees is None:
            advice = "give it in arcsec, arcmin or deg, and end its heading with that"
            catalogue.notes.append(
                f"the column {column.heading} has no unit of angle, so is not used; {advice}"
            )
    if names := [source.name for source in catalogue.sources if source.dm is None]:
        catalogue.notes.append(
            f"{len(names)} sources, such as {', '.join(names[:3])}, have no DM, "
            "so they match only a refined position"
        )
    return catalogue


def _implied_header(rows: list[TableRow]) -> Header:
    """The usual columns, if the first row fits them. Otherwise the error says what is missing."""
    header = Header.of([*NEEDED, "kind", "radius_arcsec"])
    try:
        _source(next((row for row in rows if not row.is_comment), TableRow(0, False, [])), header)
    except ValueError:
        missing = min((Header.of(row.cells).missing for row in rows), key=len, default=NEEDED)
        raise SourceError(
            f"no line names its column of {' or '.join(missing)}; "
            f"give it a header of {', '.join(NEEDED)}"
        ) from None
    return header


def _quoted(row: TableRow) -> str:
    return " ".join(row.cells[:2])[:40]


def _source(row: TableRow, header: Header) -> KnownSource:
    cells, header = _lined_up(row, header)
    columns = header.columns
    given = {name: cells[place] for name, (place, *_) in columns.items() if place < len(cells)}

    def read(quantity: str) -> Value:
        cell = given.get(quantity, "")
        uncertainty = given.get(f"{quantity}_digits", "")
        try:
            if is_blank(cell):
                raise ValueError("is missing")
            if quantity in ("ra", "dec"):
                return angle_of(cell, quantity == "ra", columns[quantity].degrees, uncertainty)
            value = number_of(cell, uncertainty)
            if not 0 <= value.value < math.inf:
                raise ValueError("is out of range")
        except ValueError as error:
            raise ValueError(f"its {quantity} {cell[:40]!r} {error}") from None
        return value

    name = " ".join(given.get("name", "").split())
    if is_blank(name):
        raise ValueError("it has no name")
    if header.is_atnf and re.fullmatch(r"[-+]?\d+", given.get("dec", "")):
        given["dec_digits"] = given.get("dec_digits") or "0"  # whole degrees
    ra, dec = read("ra"), read("dec")
    radii = [math.hypot(ra.reach * math.cos(math.radians(dec.value)), dec.reach)]
    for quantity in RADII:
        if not is_blank(given.get(quantity, "")) and (unit := columns[quantity].degrees):
            radii.append(read(quantity).value * unit)
    dm, dm_reach = (None, 0.0) if is_blank(given.get("dm", "")) else read("dm")
    is_repeater = (
        name.upper().startswith(("FRB", "RFRB"))
        or given.get("kind", "").upper() in ("FRB", "RFRB")
        or _SAYS_REPEATER.search(given.get("kind", "")) is not None
        or given.get("repeater", "").lower() in _YES
    )
    position = Position(ra.value % 360, dec.value)
    has_kind = header.is_atnf or bool(given.get("kind") or given.get("repeater"))
    radius_arcsec = max(radii) * ARCSEC_PER_DEGREE
    return KnownSource(name, position, radius_arcsec, dm, dm_reach, is_repeater, has_kind)


def _lined_up(row: TableRow, header: Header) -> tuple[list[str], Header]:
    """A row's cells, and the header that they go by. One with too many raises `ValueError`."""
    cells = row.cells
    if row.is_spaced and len(cells) < len(header.headings) and header.has_unread_column():
        raise ValueError("it lacks a cell, and between spaces there is no telling which")
    if len(cells) <= len(header.headings) or (header.is_atnf and "" in header.headings):
        return cells, header  # the last columns of ATNF's CSV have no headings
    if header.is_atnf:
        unnumbered = cells[1:] if cells[0].isdecimal() else cells
        for reading in (header, header.spelt_out()):
            if len(unnumbered) == len(reading.headings):
                return unnumbered, reading
    cells = list(takewhile(lambda cell: not cell.startswith("#"), cells))
    if row.is_spaced:
        _join_spaced_values(cells, header)
    last = len(header.headings) - 1
    if len(cells) > last + 1:
        measured = [column.place for name, column in header.columns.items() if name != "kind"]
        if last in measured or not re.search("[A-Za-z]", cells[last]):
            raise ValueError(f"it has {len(cells)} columns, and the header has {last + 1}")
        cells[last:] = [" ".join(cells[last:])]  # a remark
    return cells, header


def _join_spaced_values(cells: list[str], header: Header) -> None:
    """Make two cells of ``05 31 58 +33 08 52``, and one of ``FRB 121102``."""
    for place in range(header.columns["ra"].place, len(cells) - 5):
        six = cells[place : place + 6]
        if _SPACED_POSITION.fullmatch(" ".join(six)):
            cells[place : place + 6] = [":".join(six[:3]), ":".join(six[3:])]
            break
    name = header.columns["name"].place
    while len(cells) > len(header.headings):
        if not cells[name][-1:].isalpha() or re.match(r"[-+]?\d+[.:]", cells[name + 1]):
            break
        cells[name : name + 2] = [" ".join(cells[name : name + 2])]
