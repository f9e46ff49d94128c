"""Keeping one row for a pulse in a recording, however it was found.

An id holds the sample and the DM that were tried, and a list, ``--time`` and the search each try
slightly different ones. A pulse that is already stored therefore gives its id to the new score.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..model.candidate import ORIGIN, RECORDING, SHARED_ID, Document, Record
from ..model.physics import SECONDS_PER_DAY
from .protocol import Store
from .query import Query
from .rules import shared_id

_ERRORS = 4.0  # by which two measures of one pulse may differ
_DM_SHARE = 0.01
_NEARBY_S = 10.0  # stored rows are looked for this far either side of a batch
_IDENTITY = ("candId", ORIGIN, SHARED_ID)


def under_stored_ids(records: Sequence[Record], store: Store) -> list[Record]:
    """`records`, each under the id that its pulse has in the `store`, if it is there."""
    renamed = list(records)
    places_by_scan = defaultdict(list)
    for place, record in enumerate(records):
        if RECORDING in record.document and "canddt" in record.document:
            places_by_scan[record.document["scanId"]].append(place)
    for places in places_by_scan.values():
        documents = [records[place].document for place in places]
        stored = _stored_near(documents, store)
        own_ids = {(item["candId"], item[RECORDING]) for item in documents}
        stored_ids = {(shared_id(item), item[RECORDING]) for item in stored}
        free = [item for item in stored if (shared_id(item), item[RECORDING]) not in own_ids]
        for place, document in zip(places, documents, strict=True):
            if (document["candId"], document[RECORDING]) in stored_ids:
                continue
            if match := next((item for item in free if _is_one_pulse(item, document)), None):
                free.remove(match)
                identity = {name: match[name] for name in _IDENTITY if name in match}
                renamed[place] = replace(records[place], document=document | identity)
    return renamed


def _stored_near(documents: list[Document], store: Store) -> list[Document]:
    query = Query(scan=documents[0]["scanId"], sort="candmjd")
    if mjds := [item["candmjd"] for item in documents if "candmjd" in item]:
        margin = _NEARBY_S / SECONDS_PER_DAY
        query = replace(query, min_mjd=min(mjds) - margin, max_mjd=max(mjds) + margin)
    return [item for item in store.find(query) if RECORDING in item and "canddt" in item]


def _is_one_pulse(one: Document, other: Document) -> bool:
    if one[RECORDING] != other[RECORDING]:  # beams can share a name and a start
        return False
    width_s = max(one["canddt"], other["canddt"])
    if "kalman_mjd" in one and "kalman_mjd" in other:  # fits agree where trial DMs may not
        gap_s = abs(one["kalman_mjd"] - other["kalman_mjd"]) * SECONDS_PER_DAY
        dms = [each.get("kalman_dm") or each["canddm"] for each in (one, other)]
        dm_gap = abs(dms[0] - dms[1])
    else:
        gap_s = abs(one["candtime"] - other["candtime"] + (one["canddt"] - other["canddt"]) / 2)
        dm_gap = abs(one["canddm"] - other["canddm"])

    def allowance(error: str) -> float:
        return _ERRORS * max(each.get(error, 0.0) for each in (one, other))

    is_at_one_time = gap_s <= 1.01 * width_s + allowance("kalman_time_error")
    return is_at_one_time and dm_gap <= max(
        allowance("kalman_dm_error"), _DM_SHARE * one["canddm"], 1
    )
