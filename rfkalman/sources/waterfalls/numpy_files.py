"""Dedispersed waterfalls saved by numpy: a bare ``.npy``, or an ``.npz`` such as frbgui writes."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ...errors import SourceError
from ..base import MAX_CHANNELS, Batch, NoCandidatesError, ReadOptions
from .candidate import ARRAY_NAMES, Labels, check_shape, common_labels, waterfall_candidate


def recognises(head: bytes, path: Path) -> bool:
    return head.startswith(npy.MAGIC_PREFIX) or (
        head.startswith(b"PK\x03\x04") and b".npy" in head[:512]
    )


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    if cursor:
        return
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            array, labels = _from_archive(file)
        else:
            check_shape(*_header(file))
            array, labels = _array(file), Labels()
    yield Batch([waterfall_candidate(path, array, labels, options)], 1)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    file.seek(0)
    reader = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = reader(file)
    return shape, dtype


def _array(file: IO[bytes]) -> np.ndarray:
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _from_archive(file: IO[bytes]) -> tuple[np.ndarray, Labels]:
    with zipfile.ZipFile(file) as archive:
        members = {
            name[:-4].lower(): archive.open(name)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        headers = {name: _header(member) for name, member in members.items()}
        planes = [name for name, (shape, _) in headers.items() if len(shape) == 2]
        names = [name for name in ARRAY_NAMES if name in planes] or planes
        if not names:
            raise SourceError("it holds no waterfall: none of its arrays has two axes")
        if names[0] not in ARRAY_NAMES and len(names) > 1:
            raise NoCandidatesError(
                f"any of {', '.join(names)} could be the waterfall; name it 'waterfall'"
            )
        check_shape(*headers[names[0]])
        values = {
            name: _array(members[name])
            for name, (shape, dtype) in headers.items()
            if len(shape) < 2
            and not dtype.hasobject
            and math.prod(shape) * dtype.itemsize <= 8 * MAX_CHANNELS
        }
        return _array(members[names[0]]), common_labels(values, ARRAY_NAMES.get(names[0]))
