"""Documents as a table in CSV, ECSV, FITS or VOTable."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..model.candidate import Document
from .files import replacing

FORMATS = {"csv": "ascii.csv", "ecsv": "ascii.ecsv", "fits": "fits", "votable": "votable"}
SUFFIXES = {".csv": "csv", ".ecsv": "ecsv", ".fits": "fits", ".fit": "fits"}
SUFFIXES |= dict.fromkeys((".vot", ".votable", ".xml"), "votable")
LEADING_COLUMNS = (
    *(
        "candId",
        "kalman_snr",
        "snr1",
        "kalman_gain",
        "kalman_logp",
        "kalman_snr_pk",
        "canddm",
        "canddt",
    ),
    *("candmjd", "source", "scanId", "datasetId", "kalman_status", "kalman_flags"),
)
_UNITS = {
    "canddm": "pc / cm3",
    "canddt": "s",
    "candtime": "s",
    "candmjd": "d",
    "ra": "deg",
    "dec": "deg",
}
_UNITS |= {"l1": "rad", "m1": "rad", "kalman_band_low_mhz": "MHz", "kalman_band_high_mhz": "MHz"}
_TEXT_COLUMNS = ("candId", "source", "scanId", "datasetId", "kalman_status", "kalman_flags")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def as_text(value: Any) -> str:
    """Any stored value on one line, with control characters written as escapes."""
    if isinstance(value, list):
        return ",".join(map(as_text, value))
    text = value if isinstance(value, str) else json.dumps(value)
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def as_cell(value: Any) -> str:
    """Text that a spreadsheet will not run: what could start a formula gets a leading apostrophe."""
    text = as_text(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@", "#")) else text


def export(documents: Iterable[Document], path: Path, file_format: str) -> int:
    """Write `documents` and return how many there were. A value that does not exist is masked."""
    from astropy.table import MaskedColumn, Table

    columns: dict[str, dict[int, Any]] = {name: {} for name in LEADING_COLUMNS}
    count = 0
    for count, document in enumerate(documents, 1):
        for name, value in document.items():
            if value is not None:
                columns.setdefault(name, {})[count - 1] = value
    convert = {"fits": _ascii, "votable": as_text}.get(file_format, as_cell)
    table = Table()
    for name, cells in columns.items():
        values, kinds = list(cells.values()), {type(value) for value in cells.values()}
        if name in _TEXT_COLUMNS or not kinds <= {int, float}:
            data = np.array([convert(value) for value in values], dtype=str)
        else:
            data = np.array(values, dtype=np.int64 if kinds == {int} else np.float64)
        column = np.ma.array(np.zeros(count, data.dtype), mask=True)
        column[list(cells)] = data
        blank = {"U": "", "f": np.nan}.get(data.dtype.kind, -(1 << 63))
        table[convert(name)] = MaskedColumn(column, unit=_UNITS.get(name), fill_value=blank)
    with replacing(path) as partial:
        _write(table, partial, file_format)
    return count


def _ascii(value: Any) -> str:
    return as_text(value).encode("ascii", "backslashreplace").decode()


def _write(table: Any, path: Path, file_format: str) -> None:
    options = {"fast_writer": False} if file_format == "csv" else {}
    binary = file_format in ("fits", "votable")
    file = path.open("wb") if binary else path.open("w", encoding="utf-8", newline="")
    with file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about column names that people chose for their tags
        table.write(file, format=FORMATS[file_format], **options)
