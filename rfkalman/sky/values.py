"""Angles and DMs as catalogues write them. A cell that cannot be read raises `ValueError`."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..model.cells import is_number

_SIGMAS = 3  # from a published uncertainty to a reach
_NOT_KNOWN = re.compile(r"[-*–—?]*|nan|none|null|n/?a", re.IGNORECASE)
_SEXAGESIMAL = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<whole>\d+)\s*(?P<mark>[:hd°º\s])\s*(?P<minutes>\d+(\.\d*)?)"
    r"\s*(?:[:m'′’\s]\s*(?P<seconds>\d+(\.\d*)?)?\s*[s\"″”']*)?"
)
_WITH_UNCERTAINTY = re.compile(r"(?P<value>.+?)\s*(\((?P<digits>\d+)\)|(±|\+/?-)\s*(?P<error>\S+))")


class Value(NamedTuple):
    """A `value`, and the `reach` within which the true one lies, in the same unit."""

    value: float
    reach: float = 0.0


def is_blank(cell: str) -> bool:
    """Whether a cell says that its value is not known."""
    return _NOT_KNOWN.fullmatch(cell) is not None


def number_of(cell: str, uncertainty: str = "") -> Value:
    """A plain number. See `angle_of` for the `uncertainty`."""
    text, uncertainty = _apart(re.sub(r"\s*\(?pc\W*c.*", "", cell), uncertainty)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError("may have a decimal comma or a thousands mark")
    text = text.replace(",", ".")
    if not is_number(text):
        raise ValueError("is not a number")
    return Value(float(text), _reach(text, uncertainty))


def angle_of(cell: str, is_ra: bool, degrees: float | None = None, uncertainty: str = "") -> Value:
    """A right ascension or a declination, in degrees.

    Parameters
    ----------
    cell
        A plain number, or sexagesimal, which for a right ascension is in hours unless it says not.
    is_ra, degrees
        Which of the two it is, and a plain number's unit if that is not degrees.
    uncertainty
        As ATNF gives it: a whole number counts in the cell's last digit, and 0 means that no more
        digits are known. Any other number is in the unit of the cell's last field.
    """
    text, uncertainty = _apart(cell, uncertainty)
    text = re.sub("^[–—]", "-", text).replace(",", ".")
    plain = re.sub(r"\s*(°|deg|d)$", "", text)
    if is_number(plain):
        unit = degrees or 1.0
        angle = Value(float(plain) * unit, _reach(plain, uncertainty) * unit)
    elif fields := _SEXAGESIMAL.fullmatch(text):
        if is_ra and degrees == 1 and fields["mark"] in ": ":
            raise ValueError("may be in hours, but its heading says degrees")
        angle = _sexagesimal(fields, is_ra, uncertainty)
    else:
        raise ValueError("is neither degrees nor sexagesimal")
    if not (0 <= angle.value <= 360 if is_ra else abs(angle.value) <= 90):
        raise ValueError("is out of range")
    return angle


def _sexagesimal(fields: re.Match[str], is_ra: bool, uncertainty: str) -> Value:
    minutes, seconds = float(fields["minutes"]), float(fields["seconds"] or 0)
    if minutes >= 60 or seconds > 60:  # rounding can give 60 seconds
        raise ValueError("is out of range")
    unit = 15.0 if is_ra and fields["mark"] not in "d°º" else 1.0
    size = unit * (int(fields["whole"]) + minutes / 60 + seconds / 3600)
    if fields["seconds"]:
        reach = _reach(fields["seconds"], uncertainty) / 3600
    else:  # one that stops at its minutes is known no better
        reach = _reach(fields["minutes"], uncertainty or "0") / 60
    return Value(-size if fields["sign"] == "-" else size, unit * reach)


def _apart(cell: str, uncertainty: str) -> tuple[str, str]:
    """A value, and any uncertainty that is written with it, as in 557(2) or 557 ± 2."""
    found = _WITH_UNCERTAINTY.fullmatch(cell)
    if found is None:
        return cell, uncertainty
    if found["error"] and not is_number(found["error"]):
        raise ValueError("has an uncertainty that is not a number")
    return found["value"], found["digits"] or str(float(found["error"]))


def _reach(digits: str, uncertainty: str) -> float:
    if is_blank(uncertainty):
        return 0.0
    if not is_number(uncertainty):
        raise ValueError(f"has the uncertainty {uncertainty[:20]!r}")
    if not uncertainty.isdecimal():
        return _SIGMAS * abs(float(uncertainty))
    last_place = 10.0 ** -len(digits.partition(".")[2])
    return last_place * max(_SIGMAS * int(uncertainty), 1)
