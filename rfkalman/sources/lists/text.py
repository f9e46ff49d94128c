"""Reading the text of a candidate list: FREDDA, Heimdall, PRESTO, or named columns."""

from __future__ import annotations

import codecs
import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import SourceError


class Detection(NamedTuple):
    """One row. Its width is in `samples` or `seconds`, whichever the list gave."""

    snr: float
    time_s: float
    dm: float
    samples: float
    seconds: float
    file: str


@dataclass
class Listing:
    """The rows that could be read, and a complaint for each that could not."""

    program: str
    detections: list[Detection] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


_ALIASES = {
    "snr": ("snr", "sn", "sigma", "snr1"),
    "time": (
        "time",
        "times",
        "timesec",
        "seconds",
        "secs",
        "tcand",
        "stime",
        "t",
        "secsfromfilestart",
    ),
    "dm": ("dm", "canddm", "dmpccm3"),
    "samples": ("width", "widthsamples", "downfact", "boxcar"),
    "log2": ("log2width", "filter"),
    "seconds": ("widths", "widthsec", "canddt"),
    "ms": ("widthms",),
    "file": ("file", "filename", "data", "datafile", "path"),
}
_COLUMN = {alias: column for column, aliases in _ALIASES.items() for alias in aliases}
_FREDDA = {"snr": 0, "time": 2, "samples": 3, "dm": 5}
_HEIMDALL = {"snr": 0, "time": 2, "log2": 3, "dm": 5}
_PRESTO = {"dm": 0, "snr": 1, "time": 2, "samples": 4}
_BY_LENGTH = {
    5: ("PRESTO", _PRESTO),
    7: ("FREDDA", _FREDDA),
    8: ("FREDDA", _FREDDA),
    9: ("Heimdall", _HEIMDALL),
}
_BY_LENGTH[14] = _BY_LENGTH[9]  # after its coincidencer
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_COMMENT = re.compile(
    r"[\"'\t]*#(?![A-Z/0]+[!?]|N/A)"
)  # but not a spreadsheet's error, such as #VALUE!
_MAX_LINE = 4096


def decoded(content: bytes) -> str:
    """Text in whichever encoding the file marks or shows."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", errors="replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content[:2] and content[:64].count(0) > len(content[:64]) // 3:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def parse(text: str) -> Listing:
    """The detections in `text`. Title lines, comments, blank rows and repeated headers are passed over."""
    listing, columns, length = Listing(""), None, 0
    for number, comment, cells in _rows(text):
        numeric = sum(_is_number(cell) for cell in cells)
        if not numeric and (header := _header(cells)):
            if not listing.detections or not comment:
                (listing.program, columns), length = header, 0
            continue
        if (
            comment
            or (not listing.detections and not numeric)
            or (columns is None and numeric < max(len(cells) - 1, 3))
        ):
            continue
        if columns is None:
            if len(cells) not in _BY_LENGTH or (
                len(cells) == 8 and "." not in cells[7]
            ):  # FREDDA's MJD
                raise SourceError(
                    f"line {number} has {len(cells)} columns, unlike FREDDA, Heimdall and PRESTO; "
                    "add a header that names time and dm"
                )
            (listing.program, columns), length = _BY_LENGTH[len(cells)], len(cells)
        try:
            if length and len(cells) != length:
                raise ValueError(f"it has {len(cells)} columns instead of {length}")
            listing.detections.append(_detection(cells, columns))
        except ValueError as error:
            listing.problems.append(f"line {number}: {error}")
    if columns is None:
        raise SourceError("it has no header that names time and dm, and no row of numbers")
    return listing


def _rows(text: str) -> Iterator[tuple[int, bool, list[str]]]:
    """Each line that has content: its number, whether it starts with '#', and its cells."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line[:_MAX_LINE].replace("\u00a0", " ").replace("\u2212", "-").strip(" \ufeff\x1a\0")
        line = _COLOUR_CODE.sub("", line)
        comment = _COMMENT.match(line) is not None
        cells = [
            cell.strip(" '\t") for cell in _split(line.replace("#", " ", comment).replace("\0", ""))
        ]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, comment, cells


def _split(line: str) -> list[str]:
    unquoted = re.sub(r'"[^"]*"', "", line)
    separator = next((mark for mark in ";|\t," if mark in unquoted), None)
    words = line.split()
    if (
        separator == ","
        and len(words) > 1
        and all(re.fullmatch(r"-?\d+(,\d+)?", word) for word in words)
    ):
        separator = None  # decimal commas between spaces
    if separator is None or (separator == "\t" and re.search(r"\d +[-\d]", unquoted)):
        cells = next(csv.reader([" ".join(words)], delimiter=" "), [])
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    if separator != ",":
        cells = [
            cell.replace(",", ".") if _is_number(cell.strip().replace(",", ".")) else cell
            for cell in cells
        ]
    return cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _header(cells: list[str]) -> tuple[str, dict[str, int]] | None:
    names = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in cells]
    joined = "".join(names)
    for index in range(len(cells) - 1, 0, -1):  # between spaces, "time (s)" is still one column
        if cells[index].startswith(("(", "[")):
            names[index - 1 : index + 1] = [names[index - 1] + names[index]]
    if joined.startswith("snsampnosecs"):
        return "FREDDA", _FREDDA
    if joined.startswith("dmsigmatimessampledownfact"):
        return "PRESTO", _PRESTO
    columns: dict[str, int] = {}
    for index, name in enumerate(names):
        if name in _COLUMN:
            columns.setdefault(_COLUMN[name], index)
    return ("CSV", columns) if {"time", "dm"} <= set(columns) else None


def _detection(cells: list[str], columns: dict[str, int]) -> Detection:
    def cell(name: str) -> str:
        return cells[columns[name]] if columns.get(name, len(cells)) < len(cells) else ""

    def value(name: str, default: float | None = None) -> float:
        if not cell(name) and default is not None:
            return default
        if not _is_number(cell(name)) or not math.isfinite(float(cell(name))):
            raise ValueError(f"its {name} is {cell(name)[:40]!r}, which is not a number")
        return float(cell(name))

    samples = 2 ** min(value("log2", 0.0), 30) if "log2" in columns else value("samples", 1.0)
    seconds = value("seconds", 0.0) or value("ms", 0.0) / 1e3
    return Detection(
        value("snr", math.inf), value("time"), value("dm"), samples, seconds, cell("file")
    )
