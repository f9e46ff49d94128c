"""The rules of both stores: whether two documents are one candidate, and which score wins.

An id says only where in a search a candidate lay. Another beam, or a scan that is searched again
with other DMs or calibration, can give the same id to another candidate.
"""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple, TypeGuard

from ..model.candidate import ORIGIN, RANK, SHARED_ID, Document, Record
from ..model.statuses import NO_SNR, NOT_RECOVERED
from .protocol import Verdict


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
IDENTIFYING = tuple(_BESIDE_REALFAST)  # the fields that `differences` compares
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


class Claim:
    """The search for the id under which a record belongs.

    Different candidates with one id are stored as ``ID``, ``ID~2``, ``ID~3`` and so on, in the
    order in which they come. Look `id` up, and pass the answer to `settles`, until that is true.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._search = _search(record)
        self.id = next(self._search)

    def settles(self, holder: Document | None) -> bool:
        """Whether the record belongs under `id`, which `holder` has now. If not, `id` moves on."""
        try:
            self.id = self._search.send(holder)
        except StopIteration:
            return True
        return False

    @property
    def record(self) -> Record:
        """The record as it is stored under `id`."""
        return under_id(self._record, self.id)


def under_id(record: Record, cand_id: str) -> Record:
    """`record` with another id. It remembers the search's own, where that is not the new one."""
    if cand_id == record.id:
        return record
    document = record.document | {"candId": cand_id, SHARED_ID: shared_id(record.document)}
    if document[SHARED_ID] == cand_id:
        del document[SHARED_ID]
    return replace(record, document=document)


def verdict(record: Record, held: Document, precedence: int | None) -> Verdict:
    """What becomes of `record`, where its candidate's document is `held`.

    Parameters
    ----------
    record, held
        The new score, and the stored one.
    precedence
        The stored one's `Record.precedence`, or None if the candidate has no score yet.
    """
    if precedence is None:
        return "added"
    ours = _quality(record.document, record.precedence)
    theirs = _quality(held, precedence)
    # Its data have been read again, and the user has asked for what they give.
    is_refuted = record.forced and record.document["kalman_status"] == NOT_RECOVERED
    if ours < theirs and is_refuted and record.scored_us > precedence % RANK:
        return "replaced"
    if ours != theirs:
        return "replaced" if ours > theirs else "outranked"
    if record.precedence == precedence:
        return "present"
    if record.precedence > precedence:
        return "replaced"
    if precedence % RANK <= time.time_ns() // 1000:
        return "outranked"
    return "replaced" if record.forced else "future"


def is_binned(document: Document) -> bool:
    """Whether the score is from a saved spectrum whose channels had been averaged."""
    return "binned_spectrum" in (document.get("kalman_flags") or ())


def _quality(document: Document, precedence: int) -> tuple[int, bool]:
    """What counts before the time of scoring: what a score rests on, and whether on all of it."""
    return precedence // RANK, not is_binned(document)


def _search(record: Record) -> Generator[str, Document | None, None]:
    """Yield each id to look up, and be sent its holder. The last id is where `record` belongs."""

    def is_own(holder: Document | None) -> bool:
        return holder is not None and is_same(record.document, holder)

    holder = yield record.id
    if holder is None and SHARED_ID in record.document:
        # It is copied from another store, and may be here already under another id.
        for cand_id in _other_ids(record):
            holder = yield cand_id
            if is_own(holder):
                return
            if holder is None:
                break
        holder = yield record.id
    others = _other_ids(record)
    while holder is not None and not is_own(holder):
        holder = yield next(others)


def _other_ids(record: Record) -> Iterator[str]:
    shared = shared_id(record.document)
    ids = chain([shared], (f"{shared}~{number}" for number in count(2)))
    return (cand_id for cand_id in ids if cand_id != record.id)
