"""The rows of a list, packed so that a million of them take 90 MB."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Detection(NamedTuple):
    """One row of a list.

    Attributes
    ----------
    snr
        Infinite if the list gives none, so that no cut removes the row.
    dm
        In pc/cm³.
    time_s, sample, mjd
        Its time, as the list's program counts it. Those that the list does not give are None.
    samples, seconds
        The width, in whichever the list gave. `seconds` applies if it is above 0.
    file, files
        The recording's name, or "" if the list gives none, and how many files it is in.
    beam
        The beam's number, if the list gives one.
    rounding_s
        How far its time may be out, going by its last digit.
    epoch_mjd
        When `time_s` counts from, if that is known apart from the recording.
    """

    snr: float
    dm: float
    time_s: float | None
    sample: float | None
    mjd: float | None
    samples: float
    seconds: float
    file: str
    files: int
    beam: int | None
    rounding_s: float = 0.0
    epoch_mjd: float | None = None


_PACKED = struct.Struct("<9dI2q")  # its floats, its file's place among the names, and its integers
_NO_BEAM = -1


class Detections:
    """A list of `Detection`, which can only grow."""

    def __init__(self, rows: Iterable[Detection] = ()) -> None:
        self._packed = bytearray()
        self._files: list[str] = []
        self._places: dict[str, int] = {}
        self.extend(rows)

    def append(self, row: Detection) -> None:
        """Add one row."""
        if row.file not in self._places:
            self._places[row.file] = len(self._files)
            self._files.append(row.file)
        times = row.time_s, row.sample, row.mjd, row.epoch_mjd
        self._packed += _PACKED.pack(
            *(row.snr, row.dm, row.samples, row.seconds, row.rounding_s),
            *(math.nan if time is None else time for time in times),
            *(self._places[row.file], row.files, _NO_BEAM if row.beam is None else row.beam),
        )

    def extend(self, rows: Iterable[Detection]) -> None:
        """Add some rows."""
        for row in rows:
            self.append(row)

    def __len__(self) -> int:
        return len(self._packed) // _PACKED.size

    def __getitem__(self, place: int) -> Detection:
        values = _PACKED.unpack_from(self._packed, place * _PACKED.size)
        snr, dm, samples, seconds, rounding_s, *times, file, files, beam = values
        time_s, sample, mjd, epoch_mjd = (None if math.isnan(time) else time for time in times)
        source = self._files[file], files, None if beam == _NO_BEAM else beam
        return Detection(
            snr, dm, time_s, sample, mjd, samples, seconds, *source, rounding_s, epoch_mjd
        )

    def __iter__(self) -> Iterator[Detection]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Iterable) and list(self) == list(other)
