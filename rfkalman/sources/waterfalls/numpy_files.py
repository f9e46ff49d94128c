"""Waterfalls saved by numpy: a bare ``.npy``, or an ``.npz`` as frbgui and fitburst have."""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
from numpy.lib import format as npy

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording, dedispersed
from ..base import MAX_CHANNELS, Batch, NoCandidatesError, ReadOptions, check_size
from ..npy import ArrayHeader, array_in, header_of
from ..recordings.checks import MAX_DM, ascending, checked
from .candidate import check_shape, waterfall_candidate
from .labels import ARRAY_NAMES, FREQ_FIRST, Labels, common_labels, number

_ZIP_SIGNATURE = b"PK\x03\x04"
# A zip file names its first member at its start, within about this many bytes.
_FIRST_NAME_BYTES = 512
# The largest label is a float64 frequency for each channel.
_MAX_LABEL_BYTES = 8 * MAX_CHANNELS
_MAX_PICKLED_BYTES = 1 << 24
_MAX_ARRAYS = 20_000

_Content = TypeVar("_Content")

ARRAY_NAME = "data_full"
TABLES = ("metadata", "burst_parameters")

_EARLIEST_MJD = 15_000  # a smaller start is in seconds, or is a placeholder
_SMALLEST_DM = 1.0  # for dedispersed data, a smaller one is only a correction


class _Members(Mapping[str, object]):
    """An archive's arrays by their names in lower case. None is read until it is asked for.

    As a mapping, it has those that are small enough to be labels.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        check_size("arrays", len(names), _MAX_ARRAYS)
        self._names = {name.removesuffix(".npy").lower(): name for name in names}
        self.headers = {name: self.read(name, header_of) for name in self._names}
        self._labels = {name for name, header in self.headers.items() if _could_be_label(header)}

    def read(self, name: str, reader: Callable[[IO[bytes]], _Content]) -> _Content:
        """What `reader` makes of one."""
        with self._archive.open(self._names[name]) as file:
            return reader(file)

    def __getitem__(self, name: str) -> object:
        if name not in self._labels:
            raise KeyError(name)
        return self.read(name, array_in)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


def _could_be_label(header: ArrayHeader) -> bool:
    is_small = header.nbytes <= _MAX_LABEL_BYTES
    return len(header.shape) < 2 and not header.dtype.hasobject and is_small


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
            check_shape(*header_of(file))
            array = array_in(file)
            labels = Labels()
    yield Batch([waterfall_candidate(path, array, labels, options)], cursor=1)


def _from_archive(file: IO[bytes], dm: float | None) -> tuple[np.ndarray, Labels]:
    with zipfile.ZipFile(file) as archive:
        members = _Members(archive)
        waterfall = _waterfall_name(members.headers)
        check_shape(*members.headers[waterfall])
        array = members.read(waterfall, array_in)
        if waterfall == ARRAY_NAME and "metadata" in members.headers:
            names = [name for name in TABLES if name in members.headers]
            return labelled(array, {name: members.read(name, _pickled) for name in names}, dm)
        return array, common_labels(members, ARRAY_NAMES.get(waterfall), array.shape)


def _pickled(file: IO[bytes]) -> bytes:
    """The pickle that follows the header of an array of objects."""
    header_of(file)
    content = file.read(_MAX_PICKLED_BYTES + 1)
    check_size("bytes of metadata", len(content), _MAX_PICKLED_BYTES)
    return content


def _waterfall_name(headers: dict[str, ArrayHeader]) -> str:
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
