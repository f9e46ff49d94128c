"""Candidates as a LaTeX table for a paper, with each value rounded to its error."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..model.candidate import Document, number_in
from ..model.physics import SECONDS_PER_DAY
from .text import as_text, with_error

_MISSING = "--"
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class _Column(NamedTuple):
    """A heading and a unit in LaTeX, and a function that gives a document's cell or None."""

    heading: str
    unit: str
    cell: Callable[[Document], str | None]


def _text(value: object) -> str:
    """The braces keep a leading bracket or star from joining the end of the row before."""
    return "{" + "".join(_ESCAPES.get(character, character) for character in as_text(value)) + "}"


def _plain(name: str, digits: str) -> Callable[[Document], str | None]:
    def cell(document: Document) -> str | None:
        value = number_in(document, name)
        return None if value is None else f"${value:{digits}}$"

    return cell


def _measured(name: str, scale: float = 1.0) -> Callable[[Document], str | None]:
    def cell(document: Document) -> str | None:
        value, error = number_in(document, name), number_in(document, f"{name}_error")
        if value is None or error is None:
            return None
        return "$" + r" \pm ".join(with_error(scale * value, scale * error)) + "$"

    return cell


def _mjd(document: Document) -> str | None:
    """With the error of its last places in parentheses."""
    mjd, error_s = number_in(document, "kalman_mjd"), number_in(document, "kalman_time_error")
    if mjd is None or error_s is None:
        return None
    value, error = with_error(mjd, error_s / SECONDS_PER_DAY)
    return f"{value}({error.lstrip('0.')})"


def _band(document: Document) -> str | None:
    low, high = (number_in(document, f"kalman_band_{end}_mhz") for end in ("low", "high"))
    return None if low is None or high is None else f"{low:.0f}--{high:.0f}"


def _flags(document: Document) -> str | None:
    return _text(", ".join(document["kalman_flags"])) if document.get("kalman_flags") else None


_COLUMNS = (
    _Column("Candidate", "", lambda document: _text(document["candId"])),
    _Column("Arrival", "(MJD)", _mjd),
    _Column("RA", "(deg)", _plain("kalman_ra", ".6f")),
    _Column("Dec", "(deg)", _plain("kalman_dec", ".6f")),
    _Column("Error", "(arcsec)", _plain("kalman_position_error", ".2f")),
    _Column("DM", r"(pc\,cm$^{-3}$)", _measured("kalman_dm")),
    _Column("FWHM", "(ms)", _measured("kalman_width", 1e3)),
    _Column("Band", "(MHz)", _band),
    _Column("Fluence", r"(Jy\,ms)", _measured("kalman_fluence")),
    _Column("Peak flux", "(Jy)", _measured("kalman_peak_flux")),
    _Column("S/N", "search", _plain("snr1", ".1f")),
    _Column("S/N", "in band", _plain("kalman_snr_band", ".1f")),
    _Column("S/N", "Kalman", _plain("kalman_snr", ".1f")),
    _Column("Flags", "", _flags),
)


def latex_rows(documents: Iterable[Document]) -> list[list[str | None]]:
    """Each document's cells, for `latex_table`."""
    return [[column.cell(document) for column in _COLUMNS] for document in documents]


def latex_table(rows: list[list[str | None]]) -> Iterator[str]:
    """The lines of a ``tabular`` that needs no package. A column with no values is left out."""
    kept = [k for k in range(len(_COLUMNS)) if k == 0 or any(row[k] for row in rows)]

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    yield r"\begin{tabular}{l" + "c" * (len(kept) - 1) + "}"
    yield r"\hline"
    yield line(_COLUMNS[k].heading for k in kept)
    yield line(_COLUMNS[k].unit for k in kept)
    yield r"\hline"
    for row in rows:
        yield line(row[k] or _MISSING for k in kept)
    yield r"\hline"
    yield r"\end{tabular}"
