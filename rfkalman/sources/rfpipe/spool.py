"""The files that the tap spools. `tap.spooling` has their format. Reading them runs no code."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...errors import SourceError
from ...model.candidate import Candidate, Document, Indexing
from ..base import MAX_PICKLE_BYTES, Batch, NoCandidatesError, ReadOptions, check_size
from .candidates import candidates_of
from .derived import width_trials
from .host import CandCollection, CandData, State
from .segment import Baselines, is_long_enough, without_steady
from .tap import spooling
from .tap.reading import location_of

_FIRST_NAME_AT = 30  # where a zip archive has the name of its first member
_MOST_SEGMENTS = 10_000_000

_Manifest = dict[str, Any]


class NewerSpoolError(SourceError):
    """The file is from a later release's tap."""


@dataclass(frozen=True)
class Spooled:
    """One file of the spool.

    Attributes
    ----------
    candidates, time_us
        Its candidates, and when the search made or indexed them.
    in_realfast
        Whether the search ran in realfast, which may then have indexed them.
    indexing, scan_id
        In a receipt, the call that indexed them and the scan id that it was given.
    """

    candidates: list[Candidate]
    time_us: int
    in_realfast: bool
    indexing: Indexing | None = None
    scan_id: str = ""


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is a zip archive that starts with the tap's manifest."""
    return head.startswith(b"PK") and head[_FIRST_NAME_AT:].startswith(spooling.MANIFEST.encode())


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The segment's candidates, as one batch."""
    if cursor:
        return
    spooled = load(path)
    if spooled.indexing is not None:
        raise NoCandidatesError("it is the tap's receipt for candidates that are in another file")
    yield Batch(spooled.candidates, 1)


def files_in(folder: Path) -> list[Path]:
    """A spool's files by name, which is by time and so puts a segment before its receipt."""
    with suppress(OSError):
        return sorted(folder.glob(f"*{spooling.SUFFIX}"))
    return []


def load(path: Path) -> Spooled:
    """Read one file. The archive's checksums make any damage raise."""
    with zipfile.ZipFile(path) as archive:
        check_size("bytes", sum(item.file_size for item in archive.infolist()), MAX_PICKLE_BYTES)
        manifest = json.loads(archive.read(spooling.MANIFEST))
        if manifest["version"] > spooling.FORMAT_VERSION:
            raise NewerSpoolError(
                f"it has format version {manifest['version']}, newer than this rfkalman's; "
                "upgrade rfkalman"
            )
        arrays = {
            name: np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name != spooling.MANIFEST
        }
    candidates = _candidates(manifest, arrays)
    time_us = int(manifest["time_us"])
    if manifest["kind"] != "receipt":
        return Spooled(candidates, time_us, manifest["in_realfast"])
    indexing = Indexing.under(manifest["indexprefix"], time_us)
    return Spooled(candidates, time_us, True, indexing, str(manifest["scan_id"]))


def _candidates(manifest: _Manifest, arrays: dict[str, NDArray[Any]]) -> list[Candidate]:
    """Put the host's objects together again, as far as `candidates_of` reads them."""
    state = _state(manifest)
    collection = cast(CandCollection, SimpleNamespace(metadata=state.metadata, prefs=state.prefs))
    entries = manifest["candidates"]
    canddata = [
        SimpleNamespace(loc=location_of(entry["row"]), data=arrays[entry["window"]], state=state)
        for entry in entries
        if "window" in entry
    ]
    segment = _SpooledSegment(state, manifest, arrays) if "imaging" in manifest else None
    rows = [entry["row"] for entry in entries]
    return list(candidates_of(collection, cast(list[CandData], canddata), state, segment, rows))


def _state(manifest: _Manifest) -> State:
    phasecenters = () if manifest["moving"] else None
    state = SimpleNamespace(
        metadata=SimpleNamespace(**manifest["metadata"], phasecenters=phasecenters),
        prefs=SimpleNamespace(**manifest["prefs"], segmenttimes=None),
    )
    if manifest["dmarr"] is not None:
        state._dmarr = manifest["dmarr"]
    starts = {int(number): mjd for number, mjd in manifest["starts_mjd"].items()}
    count = max(starts, default=-1) + 1
    check_size("segments", count, _MOST_SEGMENTS, least=0)
    state._segmenttimes = np.full((count, 2), np.nan)
    state._segmenttimes[list(starts), 0] = list(starts.values())
    return cast(State, state)


class _SpooledSegment:
    """See `SegmentRows`."""

    def __init__(self, state: State, manifest: _Manifest, arrays: dict[str, NDArray[Any]]) -> None:
        imaging = manifest["imaging"]
        self.state = state
        self.baselines = Baselines(arrays["u.npy"], arrays["v.npy"])
        self.freqs_ghz = arrays["freqs_ghz.npy"]
        self.pixel = np.array(imaging["pixel"])
        self.centre = None if imaging["centre"] is None else tuple(imaging["centre"])
        self._integrations = imaging["integrations"]
        self._steady = arrays.get("steady.npy")
        self._rows = {
            location_of(entry["row"]): arrays[entry["visibilities"]]
            for entry in manifest["candidates"]
            if "visibilities" in entry
        }

    def row(self, candidate: Document) -> NDArray[np.complex64] | None:
        row = self._rows.get(location_of(candidate))
        if row is None or self._steady is None:
            return row
        width = width_trials(self.state.prefs)[candidate["dtind"]]
        if is_long_enough(self._integrations, width):
            return without_steady(row, self._steady)
        return row
