"""Whether two documents describe one candidate.

An id says only where in a search a candidate lay. Another beam, or a scan that is searched again
with other DMs or calibration, can give the same id to another candidate.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeGuard

from ..model.candidate import ORIGIN, SHARED_ID, Document
from ..model.statuses import NO_SNR


class _Tolerance(NamedTuple):
    absolute: float
    relative: float = 1e-3


_NUMBERS = (int, float)

# Wide enough for 32-bit floats, and for a DM that realfast has rounded to one decimal.
_BESIDE_REALFAST = {
    "snr1": _Tolerance(0.0),
    "canddm": _Tolerance(0.051, relative=1e-6),
    "canddt": _Tolerance(0.0),
    "candmjd": _Tolerance(1e-5, relative=0.0),  # about a second
    "l1": _Tolerance(1e-7),  # far under a pixel
    "m1": _Tolerance(1e-7),
}
# Our own stores round nothing, so there a search that is repeated must find what it found before.
_FROM_ONE_SEARCH = _BESIDE_REALFAST | {
    "snr1": _Tolerance(0.0, relative=1e-4),
    "canddm": _Tolerance(0.0, relative=1e-6),
    "beamnum": _Tolerance(0.0, relative=0.0),
}
# Where rfkalman measures the S/N itself, releases have differed by up to half of this.
_MEASURED_AGAIN = _BESIDE_REALFAST | {"snr1": _Tolerance(0.0, relative=2e-3)}


def shared_id(document: Document) -> str:
    """The id that the search gave, which a store may have lengthened to make it unique."""
    return document.get(SHARED_ID) or document["candId"]


def is_same(one: Document, other: Document) -> bool:
    """Whether two documents of our own making are of one candidate, however each was scored."""
    if shared_id(one) != shared_id(other):
        return False
    origins = [document[ORIGIN] for document in (one, other) if document.get(ORIGIN)]
    if len(origins) == 2:
        shorter, longer = sorted(origins, key=len)
        return longer.startswith(shorter)  # one may have been made from part of the data
    if origins:  # the other was stored by a release that kept no origins
        return origins[0] in shared_id(one) or not _differences(one, other, _MEASURED_AGAIN)
    for first, second in ((one, other), (other, one)):
        if first.get("kalman_status") == NO_SNR and _is_number(second.get("snr1")):
            return False
    return not _differences(one, other, _FROM_ONE_SEARCH)


def differences(scored: Document, indexed: Document) -> list[str]:
    """In words, each way in which a scored candidate is not the one that realfast has indexed."""
    snr1 = indexed.get("snr1")
    for decimals in (1, 2):
        if _is_number(snr1) and snr1 == round(snr1, decimals):
            as_rounded = {"snr1": _Tolerance(0.51 * 10**-decimals)}
            return _differences(scored, indexed, _BESIDE_REALFAST | as_rounded)
    return _differences(scored, indexed, _BESIDE_REALFAST)


def _differences(one: Document, other: Document, tolerances: dict[str, _Tolerance]) -> list[str]:
    """A field that either lacks is no difference."""
    found = []
    for name, tolerance in tolerances.items():
        ours = one.get(name)
        theirs = other.get(name)
        if ours == theirs or not (_is_number(ours) and _is_number(theirs)):
            continue
        if not math.isclose(ours, theirs, rel_tol=tolerance.relative, abs_tol=tolerance.absolute):
            digits = 14 if name == "candmjd" else 5
            found.append(f"{name} {theirs:.{digits}g}, not {ours:.{digits}g}")
    return found


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, _NUMBERS) and math.isfinite(value)
