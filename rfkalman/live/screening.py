"""``keep_above``: which of the host's triggers are worth its time, and leaving the others out."""

from __future__ import annotations

import copy
from collections.abc import Collection

from ..model.candidate import Document
from ..model.flags import is_interference
from ..model.statuses import OK
from ..sources.rfpipe.host import CandCollection, Location
from ..sources.rfpipe.tap.reading import location_of, rows_of


def clusters_of(collection: CandCollection) -> list[list[Document]]:
    """The collection's rows in rfpipe's clusters, or singly, with the brightest of each first."""
    clusters: dict[object, list[Document]] = {}
    for row in rows_of(collection):
        clusters.setdefault(row.get("cluster", location_of(row)), []).append(row)
    return [sorted(rows, key=_image_snr)[::-1] for rows in clusters.values()]


def passes_alone(row: Document, threshold: float) -> bool:
    """Whether the host's own S/N is enough, so that it is kept whatever its score."""
    return not _image_snr(row) < threshold


def falls_short(document: Document, threshold: float) -> bool:
    """Whether a candidate was scored, and reaches `threshold` in neither way."""
    if document["kalman_status"] != OK or passes_alone(document, threshold):
        return False
    return bool(document["kalman_snr"] < threshold)


def is_hopeless(document: Document, threshold: float) -> bool:
    """Whether it `falls_short`, and not through a flag that its sweep could yet clear."""
    flags = document["kalman_flags"]
    may_be_cleared = is_interference(flags) and "not_point_source" not in flags
    return falls_short(document, threshold) and not may_be_cleared


def without(collection: CandCollection, dropped: Collection[Location]) -> CandCollection:
    """A copy of `collection` without the `dropped`, or `collection` itself if there are none."""
    if not dropped:
        return collection
    kept = copy.copy(collection)
    kept.array = collection.array[[tuple(place) not in dropped for place in collection.locs]]
    if hasattr(collection, "canddata"):
        kept.canddata = [item for item in collection.canddata if tuple(item.loc) not in dropped]
    return kept


def _image_snr(row: Document) -> float:
    return row.get("snr1", float("nan"))
