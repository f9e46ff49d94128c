"""The SUBINT table of search-mode PSRFITS. Samples are read by offset, as a row can be huge."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import SourceError
from ...model.arrays import Floats
from .samples import blank, read_spectra, unpack_bits

_TOLERANCE_ROWS = 0.25
_MOST_DROPPED_PER_KEPT = 100  # a column that implies more is taken for junk


class SubintColumn(NamedTuple):
    """The type of a column's whole cell, and how many bytes into a row it starts."""

    dtype: np.dtype
    offset: int


@dataclass(frozen=True)
class SubintTable:
    """Where the samples are in a file, and how they are coded.

    Attributes
    ----------
    start, row_bytes
        The offset of the first row in the file, and the size of each, in bytes.
    columns
        By their names in upper case.
    nchan, npol, nbits
        The shape of one spectrum, and the size of each sample.
    per_row
        How many spectra a row holds (``NSBLK``).
    signed, zero
        Whether samples of up to 16 bits are signed, and the level to subtract before scaling.
    summed_pols
        How many of the first polarisations add up to total intensity.
    """

    path: Path
    start: int
    row_bytes: int
    columns: dict[str, SubintColumn]
    nchan: int
    npol: int
    nbits: int
    per_row: int
    signed: bool
    zero: float
    summed_pols: int

    def cell(self, row: int, name: str, default: float) -> Floats:
        """One row of a column that has a value for each channel, or each polarisation and channel.

        Either way it comes as (npol, nchan). It is filled with `default` if the column is missing.
        """
        if name not in self.columns:
            return np.full((self.npol, self.nchan), default, np.float32)
        column = self.columns[name]
        count = column.dtype.itemsize // column.dtype.base.itemsize
        if count not in (self.nchan, self.nchan * self.npol):
            raise SourceError(f"its {name} has {count} values for {self.nchan} channels")
        values = np.fromfile(self.path, column.dtype.base, count, offset=self._offset(row, column))
        values = values.astype(values.dtype.newbyteorder("="))
        return np.broadcast_to(values.reshape(-1, self.nchan), (self.npol, self.nchan))

    def intensity(self, first: int, count: int, channels: slice) -> Floats:
        """Read total intensity, with the scales, offsets and weights applied.

        Parameters
        ----------
        first, count
            The spectra to read, counted from the start of the table. They may span several rows.
        channels
            The order in which to give all the channels.

        Returns
        -------
        ndarray
            float32 (count, nchan), with NaN for blank spectra and for channels with no weight.
        """
        spectra = np.empty((count, self.nchan), dtype=np.float32)
        done = 0
        while done < count:
            row, skipped = divmod(first + done, self.per_row)
            size = min(self.per_row - skipped, count - done)
            self._fill(spectra[done : done + size], row, skipped)
            done += size
        return spectra[:, channels]

    def raw(self, row: int, first: int, count: int) -> NDArray[np.uint8]:
        """The bytes of some of one row's spectra, as (count, nbytes)."""
        spectrum_bytes = self.nchan * self.npol * self.nbits // 8
        offset = self._offset(row, self.columns["DATA"]) + first * spectrum_bytes
        return read_spectra(self.path, offset, count, spectrum_bytes)

    def middle_s(self, row: int) -> float:
        """A row's ``OFFS_SUB``, its middle from the observation's start; NaN if there is none."""
        column = self.columns.get("OFFS_SUB")
        if column is None or column.dtype.kind != "f":
            return np.nan
        return float(np.fromfile(self.path, column.dtype, 1, offset=self._offset(row, column))[0])

    @cached_property
    def _first_weights(self) -> Floats:
        weights = self.cell(0, "DAT_WTS", 1.0)[0]
        return np.where(weights > 0, weights, 1.0)

    def _fill(self, spectra: Floats, row: int, first: int) -> None:
        """Put a row's total intensity in `spectra`, from its spectrum `first` on."""
        raw = self.raw(row, first, len(spectra))
        values = self._decoded(raw).reshape(len(spectra), self.npol, self.nchan)
        scales, offsets = self.cell(row, "DAT_SCL", 1.0), self.cell(row, "DAT_OFFS", 0.0)
        # A weight that changed by row would put steps in the baseline, so later rows only flag.
        weights = np.where(self.cell(row, "DAT_WTS", 1.0)[0] > 0, self._first_weights, np.nan)
        with np.errstate(all="ignore"):
            for pol in range(min(self.summed_pols, self.npol)):
                scaled = np.empty_like(spectra) if pol else spectra
                np.subtract(values[:, pol], self.zero, out=scaled, dtype=np.float32)
                scaled *= scales[pol]
                scaled += offsets[pol]
                if pol:
                    spectra += scaled
            spectra *= weights.astype(np.float32)
        spectra[blank(raw)] = np.nan

    def _decoded(self, raw: NDArray[np.uint8]) -> np.ndarray:
        if self.nbits < 8:
            return unpack_bits(raw, self.nbits, low_bits_first=False, signed=self.signed)
        if self.nbits <= 16:
            return raw.view(f">{'i' if self.signed else 'u'}{self.nbits // 8}")
        is_integer = self.columns["DATA"].dtype.base.kind == "i"
        return raw.view(">i4" if is_integer else ">f4")

    def _offset(self, row: int, column: SubintColumn) -> int:
        return self.start + row * self.row_bytes + column.offset


def rows_before(table: SubintTable, row_s: float, declared: float) -> float:
    """How many rows of the observation came before this file's first.

    Some writers say so in ``NSUBOFFS``, which is what is `declared`, and some only let ``OFFS_SUB``
    run on. That is the middle of a row, or with other writers its start or its end.
    """
    place = table.middle_s(0) / row_s
    if not math.isfinite(place):
        return declared
    return max(declared, math.ceil(place - _TOLERANCE_ROWS) - 1)


def unbroken_runs(table: SubintTable, nrows: int, row_s: float) -> list[tuple[range, int]]:
    """Each run of rows with none dropped, and how many were dropped before it.

    Only a few rows are read, by bisection. Times that are not a whole number of rows apart, or that
    run backwards, are not believed, and the file is then one run.
    """
    first_s = table.middle_s(0)

    def dropped_before(row: int) -> int:
        dropped = (table.middle_s(row) - first_s) / row_s - row
        is_plausible = -_TOLERANCE_ROWS < dropped < _MOST_DROPPED_PER_KEPT * nrows
        if not is_plausible or abs(dropped - round(dropped)) > _TOLERANCE_ROWS:
            raise ValueError("the rows' times are not those of a recording")
        return round(dropped)

    def starts_in(low: int, high: int) -> list[int]:
        """The rows after `low`, up to `high`, that follow a drop."""
        between = dropped_before(high) - dropped_before(low)
        if between < 0:
            raise ValueError("the rows' times run backwards")
        if not between:
            return []
        if high == low + 1:
            return [high]
        middle = (low + high) // 2
        return starts_in(low, middle) + starts_in(middle, high)

    try:
        starts = [0, *starts_in(0, nrows - 1)]
    except ValueError:
        return [(range(nrows), 0)]
    stops = [*starts[1:], nrows]
    runs = map(range, starts, stops)
    return [(run, dropped_before(run.start)) for run in runs]
