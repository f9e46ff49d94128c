"""Search-mode PSRFITS. astropy reads the headers; samples are read by offset, as a row can be huge."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_CHANNELS, Batch, NoCandidatesError, ReadOptions, check_size
from .candidates import blank, checked, requested, unpack_bits

_MAX_HDUS = 16
_MAX_COLUMNS = 999
_PADDING_VALUES = 1 << 20


def recognises(head: bytes, path: Path) -> bool:
    return head.startswith(b"SIMPLE  =")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    return requested(open_recording(path), options, cursor)


@dataclass(frozen=True)
class _Table:
    """The SUBINT table: where it starts, and each column's type and offset within a row."""

    path: Path
    start: int
    row_bytes: int
    columns: dict[str, tuple[np.dtype, int]]
    nchan: int
    npol: int
    nbits: int
    per_row: int
    signed: bool
    zero: float
    summed_pols: int

    def cell(self, row: int, name: str, default: float) -> Floats:
        """A column with a value for each channel, or each polarisation and channel, as (npol, nchan)."""
        if name not in self.columns:
            return np.full((self.npol, self.nchan), default)
        dtype, offset = self.columns[name]
        count = dtype.itemsize // dtype.base.itemsize
        if count not in (self.nchan, self.nchan * self.npol):
            raise SourceError(f"its {name} has {count} values for {self.nchan} channels")
        values = np.fromfile(
            self.path, dtype.base, count, offset=self.start + row * self.row_bytes + offset
        )
        return np.broadcast_to(values.reshape(-1, self.nchan), (self.npol, self.nchan))

    def intensity(self, row: int, first: int, count: int) -> Floats:
        """Total intensity of `count` spectra within one row."""
        dtype, offset = self.columns["DATA"]
        size = self.nchan * self.npol * self.nbits // 8
        position = self.start + row * self.row_bytes + offset + first * size
        raw = np.fromfile(self.path, np.uint8, count * size, offset=position).reshape(count, size)
        if self.nbits < 8:
            values = unpack_bits(raw, self.nbits, low_bits_first=False, signed=self.signed)
        elif self.nbits == 8:
            values = raw.view(np.int8 if self.signed else np.uint8)
        else:
            values = raw.view(
                ">i2" if self.nbits == 16 else ">i4" if dtype.base.kind == "i" else ">f4"
            )
        pols = slice(self.summed_pols)
        total = values.reshape(count, self.npol, self.nchan)[:, pols].astype(np.float32)
        weights = self.cell(row, "DAT_WTS", 1.0)[0]
        with np.errstate(all="ignore"):
            total -= self.zero
            total *= self.cell(row, "DAT_SCL", 1.0)[pols]
            total += self.cell(row, "DAT_OFFS", 0.0)[pols]
            total = total.sum(axis=1) * np.where(weights > 0, weights, np.nan).astype(np.float32)
        total[blank(raw)] = np.nan
        return total


def open_recording(path: Path) -> Recording:
    """Read the headers and the first row's frequencies."""
    primary, header, table = _open(path)
    rows = min(header["NAXIS2"], (path.stat().st_size - table.start) // table.row_bytes)
    if rows < 1:
        raise SourceError(
            "its SUBINT table has no rows of data" + " (it is truncated)" * (header["NAXIS2"] > 0)
        )
    freqs = table.cell(0, "DAT_FREQ", np.nan)[0].astype(np.float64)
    order = slice(None, None, -1 if freqs[0] > freqs[-1] else 1)
    nsamples = min(rows * table.per_row, int(_number(header, "NSTOT")) or rows * table.per_row)

    def read_samples(first: int, count: int) -> Floats:
        samples, done = np.empty((count, table.nchan), dtype=np.float32), 0
        while done < count:
            row, skip = divmod(first + done, table.per_row)
            size = min(table.per_row - skip, count - done)
            samples[done : done + size] = table.intensity(row, skip, size)[:, order]
            done += size
        return samples

    nsamples -= _padding(
        read_samples, nsamples, min(table.per_row, nsamples, _PADDING_VALUES // table.nchan)
    )
    sample_s = _number(header, "TBIN")
    seconds = _number(primary, "STT_SMJD") + _number(primary, "STT_OFFS")
    seconds += _number(header, "NSUBOFFS") * table.per_row * sample_s
    start_mjd = (
        _number(primary, "STT_IMJD") + seconds / 86400 if _number(primary, "STT_IMJD") else None
    )
    source = str(primary.get("SRC_NAME", "")).strip() or None
    return checked(
        Recording(path.name, freqs[order], sample_s, nsamples, read_samples, start_mjd, source)
    )


def _padding(read_samples: Callable[[int, int], Floats], nsamples: int, reach: int) -> int:
    """How many of the last `reach` spectra only fill out the last row."""
    present = np.asarray(np.isfinite(read_samples(nsamples - reach, reach)).any(axis=1))
    return int(present[::-1].argmax()) if present.any() else 0


def _number(header: Any, key: str) -> float:
    """A keyword's value; 0 if it is absent or, as the standard allows, '*'."""
    value = header.get(key)
    return float(value) if isinstance(value, int | float) else 0.0


def _open(path: Path) -> tuple[Any, Any, _Table]:
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what matters about a malformed file is reported below
        with path.open("rb") as file, fits.open(file) as hdus:
            primary = hdus[0].header
            found = (
                hdu for _, hdu in zip(range(_MAX_HDUS), hdus, strict=False) if hdu.name == "SUBINT"
            )
            if (subint := next(found, None)) is None:
                kind = SourceError if primary.get("FITSTYPE") == "PSRFITS" else NoCandidatesError
                raise kind("it has no SUBINT table, so it is not whole PSRFITS")
            if not str(primary.get("OBS_MODE", "SEARCH")).upper().startswith(("SEARCH", "SRCH")):
                raise NoCandidatesError(
                    f"its OBS_MODE is {primary['OBS_MODE']}; only search mode can be scored"
                )
            header = subint.header
            check_size("columns", header["TFIELDS"], _MAX_COLUMNS)
            columns, offset = {}, 0
            for column in subint.columns:
                dtype = np.dtype(column.format.recformat)
                columns[column.name.upper()] = (dtype.newbyteorder(">"), offset)
                offset += dtype.itemsize
            start = subint.fileinfo()["datLoc"]
    nchan, npol, nbits, per_row = (
        int(_number(header, key)) for key in ("NCHAN", "NPOL", "NBITS", "NSBLK")
    )
    check_size("channels", nchan, MAX_CHANNELS)
    check_size("polarisations", npol, 4)
    if "DATA" not in columns or offset != header["NAXIS1"]:
        raise SourceError(
            "its SUBINT table has no DATA column, or rows of another size than its columns"
        )
    bits = nchan * npol * nbits
    if (
        nbits not in (1, 2, 4, 8, 16, 32)
        or bits % 8
        or not 0 < per_row * bits <= 8 * columns["DATA"][0].itemsize
    ):
        raise SourceError(
            f"its DATA column does not hold {per_row} spectra of {nchan} x {npol} x {nbits} bits"
        )
    # With Stokes parameters the first is the total; with coherence products it is the sum of two.
    summed = 1 if str(header.get("POL_TYPE", "")).upper().startswith(("I", "STOKE")) else 2
    coding = bool(_number(header, "SIGNINT")), _number(header, "ZERO_OFF"), summed
    return (
        primary,
        header,
        _Table(path, start, offset, columns, nchan, npol, nbits, per_row, *coding),
    )
