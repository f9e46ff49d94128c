"""The files that the tap spools. `tap.spool` has their format. Reading them runs no code."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import SourceError
from ...model.candidate import RANK
from ..base import MAX_PICKLE_BYTES, Batch, NoCandidatesError, ReadOptions, check_size
from ..npy import array_in, header_of
from .candidates import candidates_of
from .tap.bundle import Bundle
from .tap.description import Receipt, Segment
from .tap.spool import FORMAT_VERSION, MANIFEST, SUFFIX

_FIRST_NAME_AT = 30  # where a zip archive has the name of its first member


class NewerSpoolError(SourceError):
    """The file is from a later release's tap."""


class Spooled(NamedTuple):
    """A spooled segment, when it was searched, and whether realfast may then have indexed it."""

    segment: Segment
    time_us: int
    in_realfast: bool


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is a zip archive that starts with the tap's manifest."""
    return head.startswith(b"PK") and head[_FIRST_NAME_AT:].startswith(MANIFEST.encode())


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The segment's candidates, as one batch."""
    if cursor:
        return
    content = load(path)
    if isinstance(content, Receipt):
        raise NoCandidatesError("it is the tap's receipt for candidates that are in another file")
    yield Batch(candidates_of(content.segment), 1)


def files_in(folder: Path) -> list[Path]:
    """A spool's files by name, which is by time and so puts a segment before its receipt."""
    with suppress(OSError):
        return sorted(folder.glob(f"*{SUFFIX}"))
    return []


def load(path: Path) -> Spooled | Receipt:
    """Read one file. The archive's checksums make any damage raise."""
    with zipfile.ZipFile(path) as archive:
        check_size("bytes", sum(item.file_size for item in archive.infolist()), MAX_PICKLE_BYTES)
        manifest = json.loads(archive.read(MANIFEST))
        if manifest["version"] > FORMAT_VERSION:
            raise NewerSpoolError(
                f"it has format version {manifest['version']}, newer than this rfkalman's; "
                "upgrade rfkalman"
            )
        arrays = {
            name: _array(archive.read(name)) for name in archive.namelist() if name != MANIFEST
        }
    segment = Bundle(manifest, arrays).segment()
    time_us = int(manifest["time_us"])
    if not 0 < time_us < RANK:  # no store could rank it
        time_us = path.stat().st_mtime_ns // 1000
    if manifest["kind"] == "receipt":
        return Receipt(segment, str(manifest["scan_id"]), manifest["indexprefix"], time_us)
    return Spooled(segment, time_us, manifest["in_realfast"])


def _array(content: bytes) -> np.ndarray:
    """One that declares more than it holds is damaged, and must not pass for a lack of memory."""
    file = io.BytesIO(content)
    check_size("bytes of an array", header_of(file).nbytes, len(content), least=0)
    return array_in(file)
