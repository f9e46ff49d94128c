"""Search-mode PSRFITS. astropy reads the headers, and `subint` reads the samples."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import SourceError
from ...model.physics import SECONDS_PER_DAY
from ...spectra.dedisperse import Recording
from ..base import (
    MAX_CHANNELS,
    MAX_POLARISATIONS,
    Batch,
    NoCandidatesError,
    ReadOptions,
    check_size,
)
from ..units import in_mhz, sexagesimal_position
from .candidates import requested
from .checks import ascending, checked
from .joins import RecordedStretch, spliced
from .products import summed_count
from .samples import SAMPLE_BITS, is_signed, places_to_test
from .subint import SubintColumn, SubintTable, rows_before, unbroken_runs

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, HDUList, Header

# The search for the table gives up after this many, since a damaged file may seem to have no end.
_MAX_HDUS = 16
_MAX_COLUMNS = 999  # the most that FITS allows
# How many values are read from the end of the file in order to find its padding.
_PADDING_VALUES = 1 << 20


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is FITS. Only `open_recording` can tell whether it is PSRFITS."""
    return head.startswith(b"SIMPLE  =")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate that `options` name."""
    return requested(path, options, cursor)


def open_recording(path: Path, products: str | None = None) -> Recording:
    """Read the headers and the first row's frequencies. A truncated file keeps its whole rows."""
    primary, header, table = _open(path)
    if products and table.npol == MAX_POLARISATIONS:
        table = replace(table, summed_pols=summed_count(table.npol, (products,)))
    nrows = _whole_rows(table, header)
    table = _with_true_sign(table, nrows)
    nsamples = nrows * table.per_row
    freqs = in_mhz(table.cell(0, "DAT_FREQ", np.nan)[0].astype(np.float64))
    if declared := int(_number(header, "NSTOT")):
        nsamples = min(nsamples, declared)
    order = ascending(freqs)
    ra_deg, dec_deg = sexagesimal_position(primary.get("RA"), primary.get("DEC"))
    beam = str(primary.get("IBEAM", "")).strip()
    recording = Recording(
        name=path.name,
        freqs_mhz=freqs[order],
        sample_s=_number(header, "TBIN"),
        nsamples=nsamples - _padding(table, nsamples),
        read=partial(table.intensity, channels=order),
        source=str(primary.get("SRC_NAME", "")).strip() or None,
        beam=int(beam) if beam.isdecimal() else None,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
    )
    recording = replace(checked(recording), start_mjd=_start_mjd(primary, header, table))
    return _with_gaps(recording, table)


def _with_true_sign(table: SubintTable, nrows: int) -> SubintTable:
    if table.nbits not in (8, 16):
        return table
    place, *_ = places_to_test(table.per_row, table.nchan * table.npol)
    rows = sorted({0, nrows // 2, nrows - 1})
    tested = np.concatenate([table.raw(row, 0, len(place)) for row in rows])
    # Only total intensity is read, and the other products may be signed where that is not.
    intensity = tested.view(f">u{table.nbits // 8}")[:, : table.nchan]
    return replace(table, signed=is_signed(intensity, table.signed))


def _with_gaps(recording: Recording, table: SubintTable) -> Recording:
    per_row = table.per_row
    nrows = math.ceil(recording.nsamples / per_row)
    stretches = []
    for rows, dropped in unbroken_runs(table, nrows, per_row * recording.sample_s):
        first = rows.start * per_row
        stop = min(rows.stop * per_row, recording.nsamples)
        samples = range(first + dropped * per_row, stop + dropped * per_row)
        stretches.append(RecordedStretch(samples, recording.read, skipped=first))
    return spliced(recording, stretches) if len(stretches) > 1 else recording


def _whole_rows(table: SubintTable, header: Header) -> int:
    declared = header["NAXIS2"]
    present = (table.path.stat().st_size - table.start) // table.row_bytes
    if declared < 1:
        raise SourceError("its SUBINT table has no rows of data")
    if present < 1:
        raise SourceError("its SUBINT table has no rows of data (it is truncated)")
    return min(declared, present)


def _padding(table: SubintTable, nsamples: int) -> int:
    """How many of the last spectra are blank, and only fill out the last row."""
    reach = min(table.per_row, nsamples, _PADDING_VALUES // table.nchan)
    last = table.intensity(nsamples - reach, reach, channels=slice(None))
    present = np.asarray(np.isfinite(last).any(axis=1))
    return int(present[::-1].argmax()) if present.any() else 0


def _start_mjd(primary: Header, header: Header, table: SubintTable) -> float | None:
    day = _number(primary, "STT_IMJD")
    if not day:
        return None
    seconds = _number(primary, "STT_SMJD") + _number(primary, "STT_OFFS")
    row_s = table.per_row * _number(header, "TBIN")
    seconds += row_s * rows_before(table, row_s, declared=_number(header, "NSUBOFFS"))
    return day + seconds / SECONDS_PER_DAY


def _number(header: Header, key: str) -> float:
    """A keyword's value; 0 if it is absent or, as the standard allows, '*'."""
    value = header.get(key)
    return float(value) if isinstance(value, int | float) else 0.0


def _open(path: Path) -> tuple[Header, Header, SubintTable]:
    """The primary header, the SUBINT table's header, and that table."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what matters about a malformed file is reported below
        with path.open("rb") as file, fits.open(file) as hdus:
            primary = hdus[0].header
            subint = _find_subint(hdus, primary)
            header = subint.header
            columns, row_bytes = _columns(subint)
            has_offset = any(item.bzero for item in subint.columns if item.name.upper() == "DATA")
            start = subint.fileinfo()["datLoc"]
    # With Stokes parameters the first is the total; with coherence products it is the sum of two.
    is_stokes = str(header.get("POL_TYPE", "")).upper().startswith(("I", "STOKE"))
    nbits = int(_number(header, "NBITS"))
    # FITS itself has only signed 16-bit integers, and stores unsigned ones less an offset.
    is_signed_type = nbits == 16 and (has_offset or "SIGNINT" not in header)
    table = SubintTable(
        path=path,
        start=start,
        row_bytes=row_bytes,
        columns=columns,
        nchan=int(_number(header, "NCHAN")),
        npol=int(_number(header, "NPOL")),
        nbits=nbits,
        per_row=int(_number(header, "NSBLK")),
        signed=is_signed_type or bool(_number(header, "SIGNINT")),
        zero=abs(_number(header, "ZERO_OFF")),  # some writers give what is to be added
        summed_pols=1 if is_stokes else 2,
    )
    _check_table(table, header)
    return primary, header, table


def _find_subint(hdus: HDUList, primary: Header) -> BinTableHDU:
    first_hdus = (hdu for _, hdu in zip(range(_MAX_HDUS), hdus, strict=False))
    subint = next((hdu for hdu in first_hdus if hdu.name == "SUBINT"), None)
    if subint is None:
        message = "it has no SUBINT table, so it is not whole PSRFITS"
        claims_psrfits = primary.get("FITSTYPE") == "PSRFITS"
        raise SourceError(message) if claims_psrfits else NoCandidatesError(message)
    mode = primary.get("OBS_MODE", "SEARCH")
    if not str(mode).upper().startswith(("SEARCH", "SRCH")):
        raise NoCandidatesError(f"its OBS_MODE is {mode}; only search mode can be scored")
    return subint


def _columns(subint: BinTableHDU) -> tuple[dict[str, SubintColumn], int]:
    """The columns by name, and their total size in bytes."""
    check_size("columns", subint.header["TFIELDS"], _MAX_COLUMNS)
    columns = {}
    offset = 0
    for column in subint.columns:
        dtype = np.dtype(column.format.recformat)
        columns[column.name.upper()] = SubintColumn(dtype.newbyteorder(">"), offset)
        offset += dtype.itemsize
    return columns, offset


def _check_table(table: SubintTable, header: Header) -> None:
    check_size("channels", table.nchan, MAX_CHANNELS)
    check_size("polarisations", table.npol, MAX_POLARISATIONS)
    if "DATA" not in table.columns or table.row_bytes != header["NAXIS1"]:
        raise SourceError(
            "its SUBINT table has no DATA column, or rows of another size than its columns"
        )
    spectrum_bits = table.nchan * table.npol * table.nbits
    cell_bits = 8 * table.columns["DATA"].dtype.itemsize
    whole_bytes = table.nbits in SAMPLE_BITS and spectrum_bits % 8 == 0
    if not whole_bytes or not 0 < table.per_row * spectrum_bits <= cell_bits:
        raise SourceError(
            f"its DATA column does not hold {table.per_row} spectra "
            f"of {table.nchan} x {table.npol} x {table.nbits} bits"
        )
