"""Waterfalls saved by numpy: a bare ``.npy``, or an ``.npz`` as frbgui and fitburst have."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ...errors import SourceError
from ..base import MAX_CHANNELS, Batch, NoCandidatesError, ReadOptions, check_size
from . import fitburst
from .candidate import check_shape, waterfall_candidate
from .labels import ARRAY_NAMES, Labels, common_labels

_ZIP_SIGNATURE = b"PK\x03\x04"
# A zip file names its first member at its start, within about this many bytes.
_FIRST_NAME_BYTES = 512
# The largest label is a float64 frequency for each channel.
_MAX_LABEL_BYTES = 8 * MAX_CHANNELS
_MAX_PICKLED_BYTES = 1 << 24


class _Header(NamedTuple):
    """What an array declares, which is checked before the array is read."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def could_be_label(self) -> bool:
        nbytes = math.prod(self.shape) * self.dtype.itemsize
        return len(self.shape) < 2 and not self.dtype.hasobject and nbytes <= _MAX_LABEL_BYTES


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is an array, or a zip file that starts with one."""
    if head.startswith(_ZIP_SIGNATURE):
        return b".npy" in head[:_FIRST_NAME_BYTES]
    return head.startswith(npy.MAGIC_PREFIX)


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The file's one candidate. Any cursor but 0 is the end."""
    if cursor:
        return
    with path.open("rb") as file:
        if file.read(len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE:
            array, labels = _from_archive(file, options.dm)
        else:
            check_shape(*_header(file))
            array = _array(file)
            labels = Labels()
    yield Batch([waterfall_candidate(path, array, labels, options)], cursor=1)


def _header(file: IO[bytes]) -> _Header:
    file.seek(0)
    if npy.read_magic(file) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy.read_array_header_2_0(file)
    return _Header(shape, dtype)


def _array(file: IO[bytes]) -> np.ndarray:
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _from_archive(file: IO[bytes], dm: float | None) -> tuple[np.ndarray, Labels]:
    with zipfile.ZipFile(file) as archive:
        members = {
            name.removesuffix(".npy").lower(): archive.open(name)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        headers = {name: _header(member) for name, member in members.items()}
        waterfall = _waterfall_name(headers)
        check_shape(*headers[waterfall])
        values = {
            name: _array(members[name]) for name, header in headers.items() if header.could_be_label
        }
        array = _array(members[waterfall])
        if waterfall == fitburst.ARRAY_NAME and "metadata" in members:
            tables = {name: _pickled(members[name]) for name in fitburst.TABLES if name in members}
            return fitburst.labelled(array, tables, dm)
        return array, common_labels(values, ARRAY_NAMES.get(waterfall), array.shape)


def _pickled(file: IO[bytes]) -> bytes:
    """The pickle that follows the header of an array of objects."""
    _header(file)
    content = file.read(_MAX_PICKLED_BYTES + 1)
    check_size("bytes of metadata", len(content), _MAX_PICKLED_BYTES)
    return content


def _waterfall_name(headers: dict[str, _Header]) -> str:
    """The 2-D array that has a known name, or else the only one."""
    planes = [name for name, header in headers.items() if len(header.shape) == 2]
    for name in (*ARRAY_NAMES, fitburst.ARRAY_NAME):
        if name in planes:
            return name
    if not planes:
        raise SourceError("it holds no waterfall: none of its arrays has two axes")
    if len(planes) > 1:
        raise NoCandidatesError(
            f"any of {', '.join(planes)} could be the waterfall; name it 'waterfall'"
        )
    return planes[0]
