"""Whether two documents describe one candidate.

An id says only where in a search a candidate lay. A scan that is searched again, with other DMs or
calibration, can give the same id to another candidate, and realfast then keeps its first document.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeGuard

from ..model.candidate import Document


class _Tolerance(NamedTuple):
    absolute: float
    relative: float = 1e-3


# Wide enough for 32-bit floats, and for an S/N or a DM that was rounded to one decimal.
_TOLERANCES = {
    "snr1": _Tolerance(0.051),
    "canddm": _Tolerance(0.051, relative=1e-6),
    "canddt": _Tolerance(0.0),
    "candmjd": _Tolerance(1e-5, relative=0.0),  # about a second
    "l1": _Tolerance(1e-7),  # far under a pixel
    "m1": _Tolerance(1e-7),
}


def differences(scored: Document, indexed: Document) -> list[str]:
    """In words, each way in which a scored candidate is not the indexed one.

    A field that either lacks is no difference.
    """
    found = []
    for name, tolerance in _TOLERANCES.items():
        ours = scored.get(name)
        theirs = indexed.get(name)
        if ours == theirs or not (_is_number(ours) and _is_number(theirs)):
            continue
        if not math.isclose(ours, theirs, rel_tol=tolerance.relative, abs_tol=tolerance.absolute):
            digits = 14 if name == "candmjd" else 5
            found.append(f"{name} {theirs:.{digits}g}, not {ours:.{digits}g}")
    return found


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and math.isfinite(value)
