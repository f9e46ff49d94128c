"""The API's answers that hold pictures: one candidate's, and a gallery's."""

from __future__ import annotations

import base64
import dataclasses
from contextlib import suppress
from typing import cast

import numpy as np

from ..config import Config
from ..errors import ConfigError, StoreError
from ..model.arrays import Floats
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..model.rescue import is_rescued, usual_threshold
from ..model.statuses import OK, STATUSES
from ..outbox.announcements import Announcements, record_path
from ..output.evidence.candidate import Evidence, Subject, evidence_of, glance_at, subjects_of
from ..output.evidence.checklist import host_plot_url, tags_of
from ..stores.protocol import Store
from ..stores.query import Query
from .answers import Answer, ranking
from .parameters import Selection

MAX_THUMBNAILS = 200
_DECIMALS = 2  # of a picture in σ
# A thumbnail's pixel is a byte: its place among the colours, or this if it is missing.
_NO_PIXEL = 255


def candidate(store: Store, document: Document, config: Config, threshold: float) -> Answer:
    """One candidate's document, what it means in words, and what to draw."""
    (subject,) = subjects_of(store, [document])
    evidence = evidence_of(subject, store, config.scoring)
    return {
        "document": document,
        "status": STATUSES.get(document["kalman_status"], ""),
        "flags": {flag: FLAGS.get(flag, "") for flag in document.get("kalman_flags", ())},
        "rescued": is_rescued(document, threshold),
        "threshold": usual_threshold([document], threshold),
        "tags": tags_of(document),
        "plot_url": host_plot_url(document),
        "portrait": _portrait(evidence),
        "no_portrait": subject.missing,
        "picture": _as_json(evidence.glance.clearest),
        "dm_time": _as_json(evidence.glance.dm_time),
        "no_dm_time": evidence.no_dm_time,
        "sky": _as_json(evidence.sky),
        "checks": [check._asdict() for check in evidence.checklist.checks],
        "remarks": evidence.checklist.remarks,
        "announcement": _announcement(document, config),
        "repeats": {
            "summary": evidence.repeats.summary,
            "count": evidence.repeats.count,
            "best": [repeat._asdict() for repeat in evidence.repeats.best],
        },
    }


def gallery(store: Store, selection: Selection) -> Answer:
    """`ranking`, with each candidate's small pictures."""
    if (selection.query.limit or 0) > MAX_THUMBNAILS:
        raise ConfigError(f"limit must be at most {MAX_THUMBNAILS} in a gallery")
    page = ranking(store, selection)
    subjects = subjects_of(store, cast(list[Document], page["candidates"]))
    return page | {"thumbnails": [_thumbnail(subject) for subject in subjects]}


def warm_up(store: Store, config: Config) -> None:
    """Load the kernels and libraries that a page needs before it is opened, as that is slow."""
    with suppress(StoreError):  # the page will say so
        for document in store.find(Query(status=OK, limit=1)):
            candidate(store, document, config, config.threshold)


def _announcement(document: Document, config: Config) -> Answer | None:
    """What ``rfkalman alert`` has said of it from this machine, if we may read that."""
    try:
        entry = Announcements(record_path(config), read_only=True).entry_for(document["candId"])
    except (StoreError, OSError):
        return None
    return entry and entry.as_json()


def _portrait(evidence: Evidence) -> Answer | None:
    """The spectrum, with the waterfall as it was saved."""
    spectrum = _as_json(evidence.spectrum)
    if spectrum is None:
        return None
    saved, _, _, track = evidence.glance
    picture = _as_json(saved) or {"in_ms": False, "waterfall": [], "row_edges": [], "profile": []}
    edges = np.empty(0) if saved is None else saved.time_edges
    times = {
        "times": ((edges[:-1] + edges[1:]) / 2).tolist(),
        "undispersed_times": [] if track is None else track.tolist(),
    }
    return spectrum | picture | times


def _thumbnail(subject: Subject) -> Answer | None:
    _, picture, dm_time, _ = glance_at(subject.burst, subject.document)
    if picture is None:
        return None
    start, stop = picture.time_range
    low, high = picture.row_edges[[0, -1]]
    thumbnail = {
        "waterfall": _as_bytes(picture.waterfall, picture.colour_range),
        "span": ((picture.time_edges[[0, -1]] - start) / (stop - start)).tolist(),
        "row_edges": ((picture.row_edges - low) / (high - low)).round(3).tolist(),
        "profile": _as_list(picture.profile.round(1)),
        "band_profile": _as_list(picture.band_profile.round(1)),
        "plane": None,
        "zero": None,
    }
    if dm_time is not None:
        thumbnail["plane"] = _as_bytes(dm_time.plane, dm_time.colour_range)
        lowest, highest = dm_time.plane_dms[[0, -1]]
        if dm_time.dm is not None and lowest <= 0 <= highest:
            thumbnail["zero"] = -lowest / (highest - lowest)
    return thumbnail


def _as_bytes(image: Floats, colour_range: tuple[float, float]) -> Answer:
    darkest, brightest = colour_range
    shades = ((image - darkest) / (brightest - darkest)).clip(0, 1) * (_NO_PIXEL - 1)
    pixels = np.nan_to_num(shades, nan=_NO_PIXEL).astype(np.uint8)
    return {"shape": image.shape, "pixels": base64.b64encode(pixels.tobytes()).decode()}


def _as_json(item: object) -> Answer | None:
    """One of the evidence's dataclasses, or None."""
    if not dataclasses.is_dataclass(item):
        return None
    answer = {}
    for name, value in vars(item).items():
        if isinstance(value, np.ndarray):
            value = _as_list(value.round(_DECIMALS) if value.ndim == 2 else value)
        answer[name] = value
    return answer


def _as_list(values: Floats) -> object:
    """JSON has no NaN, so what is missing becomes null."""
    return np.ma.masked_invalid(values).tolist()
