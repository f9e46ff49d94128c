"""A catalogue's header: which column holds what, and in which unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

# What each quantity is called once units, digits and punctuation are left out, the best name first.
_NAMES = {
    "name": "name psrj jname psr tnsname sourcename source objectname object pulsar frb frbname "
    "target psrb mainid id",
    "ra": "ra raj rajd rightascension",
    "dec": "dec decj decjd de dej decl declination",
    "dm": "dm dispersionmeasure dmfitb bonsaidm",
    "kind": "kind type class",
    "repeater": "repeater isrepeater repeating",
    "radius": "radius errorradius poserr poserror positionerror",
    "ra_error": "raerr raerror era eraj",
    "dec_error": "decerr decerror edec ede edej",
    # ATNF's uncertainties, which count in the last digit of the value before them.
    "ra_digits": "raf rajf",
    "dec_digits": "decf decjf",
    "dm_digits": "dmf",
}
NEEDED = ("name", "ra", "dec", "dm")
RADII = ("radius", "ra_error", "dec_error")

_DEGREES = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "d"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "hourangle"), 15.0),
    **dict.fromkeys(("rad", "radian", "radians"), math.degrees(1)),
    "arcmin": 1 / 60,
    "arcsec": 1 / 3600,
    "mas": 1 / 3_600_000,
}
# The other words that may follow a column's name: of its frame, its notation or the DM's unit.
_QUALIFIER = re.compile(r"j|icrs|fk|decimal|in|hms|dms|hh|dd|mm|ss?s?|m|pc|cm|cc|pccm|pccc")
_RULE = re.compile(r"[-=+:_ ]*")


class Column(NamedTuple):
    """Its `place` among a row's cells, its `heading`, and its unit in `degrees` if it has one."""

    place: int
    heading: str
    degrees: float | None = None


@dataclass(frozen=True)
class Header:
    """The `columns` by quantity, and all the `headings`."""

    columns: dict[str, Column]
    headings: Sequence[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> Header:
        """Whatever a row names. It is a header only if nothing is `missing`."""
        header = cls._of(cells)
        if header.missing:  # it may have both tabs and spaces between its headings
            return min(header, cls._of(" ".join(cells).split()), key=lambda one: len(one.missing))
        return header

    @classmethod
    def _of(cls, cells: Sequence[str]) -> Header:
        headings = _with_units_joined(cells)
        keys = [_key(heading) for heading in headings]
        columns = {}
        for quantity, names in _NAMES.items():
            for place in (keys.index(name) for name in names.split() if name in keys):
                columns[quantity] = Column(place, headings[place], _degrees(headings[place]))
                break
        header = cls(columns, headings)
        for quantity in ("ra", "dec", "dm") if header.is_atnf else ():
            # In ATNF's CSV, the columns of an uncertainty and a reference have no headings.
            after = columns[quantity].place + 1
            if not any(headings[after : after + 2]):
                columns.setdefault(f"{quantity}_digits", Column(after, ""))
        return header

    @property
    def missing(self) -> list[str]:
        """The needed quantities that it does not name."""
        return [quantity for quantity in NEEDED if quantity not in self.columns]

    @property
    def is_atnf(self) -> bool:
        """Whether it has the names of the ATNF pulsar catalogue."""
        return not self.missing and self.columns["ra"].heading == "RAJ"

    def has_unread_column(self) -> bool:
        """Whether one that is not read comes before one that is needed."""
        last = max(self.columns[quantity].place for quantity in NEEDED)
        return not {column.place for column in self.columns.values()} >= set(range(last))

    def with_units(self, cells: Sequence[str]) -> Header:
        """With the units of a row under it, unless that row's cells do not line up with its own."""
        if len(cells) <= self.columns["name"].place or cells[self.columns["name"].place]:
            return self
        columns = dict(self.columns)
        for quantity, column in self.columns.items():
            if column.place < len(cells) and column.degrees is None:
                columns[quantity] = column._replace(degrees=_degrees(f"x {cells[column.place]}"))
        return replace(self, columns=columns)

    def spelt_out(self) -> Header:
        """ATNF's own header, with names for the uncertainties and references under it."""
        name = self.columns["name"].heading
        headings = []
        for heading in self.headings:
            headings += [heading, "ref"] if heading == name else [heading, f"{heading}f", "ref"]
        return Header.of(headings)


def is_decoration(cells: Sequence[str]) -> bool:
    """Whether a row is a rule, or holds only units."""
    if all(_RULE.fullmatch(cell) for cell in cells):
        return True
    words = _words(" ".join(cells))
    has_value = any(re.match(r"[-+]?\d", cell) for cell in cells)
    return bool(words) and not has_value and all(map(_is_qualifier, words))


def _with_units_joined(cells: Sequence[str]) -> list[str]:
    """Between spaces, ``RA (deg)`` is two cells."""
    headings: list[str] = []
    for cell in cells:
        is_open = bool(headings) and re.search(r"[(\[][^)\]]*$", headings[-1])
        if is_open or (headings and cell.startswith(("(", "["))):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+", text.lower().replace("°", " deg").replace("1950", " old "))


def _is_qualifier(word: str) -> bool:
    return word in _DEGREES or _QUALIFIER.fullmatch(word) is not None


def _key(heading: str) -> str:
    first, *rest = _words(heading) or [""]
    return first + "".join(word for word in rest if not _is_qualifier(word))


def _degrees(heading: str) -> float | None:
    return next((_DEGREES[word] for word in _words(heading)[1:] if word in _DEGREES), None)
