"""Waterfalls saved by numpy: a bare ``.npy``, or an ``.npz`` as frbgui and fitburst have."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording, dedispersed
from ..base import MAX_CHANNELS, Batch, NoCandidatesError, ReadOptions, check_size
from ..recordings.checks import MAX_DM, ascending, checked
from .candidate import check_shape, waterfall_candidate
from .labels import ARRAY_NAMES, FREQ_FIRST, Labels, common_labels, number

_ZIP_SIGNATURE = b"PK\x03\x04"
# A zip file names its first member at its start, within about this many bytes.
_FIRST_NAME_BYTES = 512
# The largest label is a float64 frequency for each channel.
_MAX_LABEL_BYTES = 8 * MAX_CHANNELS
_MAX_PICKLED_BYTES = 1 << 24

ARRAY_NAME = "data_full"
TABLES = ("metadata", "burst_parameters")

_EARLIEST_MJD = 15_000  # a smaller start is in seconds, or is a placeholder
_SMALLEST_DM = 1.0  # for dedispersed data, a smaller one is only a correction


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
        if waterfall == ARRAY_NAME and "metadata" in members:
            tables = {name: _pickled(members[name]) for name in TABLES if name in members}
            return labelled(array, tables, dm)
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
    for name in (*ARRAY_NAMES, ARRAY_NAME):
        if name in planes:
            return name
    if not planes:
        raise SourceError("it holds no waterfall: none of its arrays has two axes")
    if len(planes) > 1:
        raise NoCandidatesError(
            f"any of {', '.join(planes)} could be the waterfall; name it 'waterfall'"
        )
    return planes[0]


def labelled(
    array: np.ndarray, tables: Mapping[str, bytes], given_dm: float | None
) -> tuple[Floats, Labels]:
    """The waterfall, dedispersed and with its bad channels flagged, and its labels.

    Parameters
    ----------
    array : (nchan, ntime)
        The file's `ARRAY_NAME`.
    tables
        The pickles of those of `TABLES` that it has.
    given_dm
        The user's DM, which outranks that of the file's first component.
    """
    metadata = _dictionary(tables["metadata"])
    parameters = _dictionary(tables["burst_parameters"]) if "burst_parameters" in tables else {}
    edge_mhz, step_mhz, sample_s = (
        number(metadata, name) for name in ("freqs_bin0", "res_freq", "res_time")
    )
    if edge_mhz is None or not step_mhz or sample_s is None or sample_s <= 0:
        raise SourceError("its metadata lack one of freqs_bin0, res_freq and res_time")
    freqs_mhz = edge_mhz + step_mhz * (np.arange(len(array)) + 0.5)
    values = array.astype(np.float32)
    bad_channels = np.asarray(metadata.get("bad_chans", []))
    if bad_channels.size:
        values[bad_channels if bad_channels.dtype == bool else bad_channels.astype(int)] = np.nan
    dm = given_dm
    if dm is None:
        dm = number({"dm": np.ravel(np.asarray(parameters.get("dm")))[:1]}, "dm")
    if not metadata.get("is_dedispersed", True):
        if dm is None or not abs(dm) < MAX_DM:
            raise SourceError("it is not dedispersed, and has no DM; give --dm")
        order = ascending(freqs_mhz)
        freqs_mhz = freqs_mhz[order]
        values = _dedispersed(values[order], freqs_mhz, sample_s, dm)
    start_mjd = number(metadata, "times_bin0") or 0.0
    return values, Labels(
        axes=FREQ_FIRST,
        freqs_mhz=freqs_mhz,
        sample_s=sample_s,
        dm=dm if dm and dm >= _SMALLEST_DM else None,
        start_mjd=start_mjd if start_mjd > _EARLIEST_MJD else None,
    )


def _dictionary(content: bytes) -> dict[str, object]:
    from ..rfpipe.pickles import opcodes, unpickle  # which only these files need

    verdict, _ = opcodes.measure(memoryview(content))
    if verdict != opcodes.WHOLE:
        raise SourceError("its metadata are damaged")
    array = unpickle.plain(unpickle.load(content))
    table = array.item() if isinstance(array, np.ndarray) and array.size == 1 else None
    if not isinstance(table, dict):
        raise SourceError("its metadata are not the dictionaries that fitburst reads")
    return {name: unpickle.plain(value) for name, value in table.items()}


def _dedispersed(values: Floats, freqs_mhz: Floats, sample_s: float, dm: float) -> Floats:
    spectra = np.ascontiguousarray(values.T)

    def read(first: int, count: int) -> Floats:
        return spectra[first : first + count]

    recording = checked(Recording("", freqs_mhz, sample_s, len(spectra), read))
    return dedispersed(recording, dm, 0, len(spectra)).T
