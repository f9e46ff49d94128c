"""SIGPROC filterbank files of 1 to 32 bits."""

from __future__ import annotations

import logging
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_CHANNELS, Batch, ReadOptions, TruncatedError, check_size
from .candidates import blank, checked, requested, unpack_bits

logger = logging.getLogger(__name__)

_KEYS = {
    key: layout
    for layout, keys in {
        "<i": "telescope_id machine_id data_type barycentric pulsarcentric nbits nsamples "
        "nchans nifs nbeams ibeam nbins",
        "<d": "az_start za_start src_raj src_dej tstart tsamp fch1 foff fchannel refdm refrf period",
        "<q": "npuls",
        "<b": "signed",
        "text": "rawdatafile source_name",
        "": "HEADER_START FREQUENCY_START FREQUENCY_END",
    }.items()
    for key in keys.split()
}
_MAX_TEXT = 4096


def recognises(head: bytes, path: Path) -> bool:
    return head.startswith(b"\x0c\x00\x00\x00HEADER_START")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    return requested(open_recording(path), options, cursor)


def open_recording(path: Path) -> Recording:
    """Read the header. Two polarisations are summed; of four, the first is taken as total intensity."""
    with path.open("rb") as file:
        header, start = _header(file), file.tell()
    if missing := [key for key in ("nchans", "nbits", "tsamp") if key not in header]:
        raise SourceError(f"its header has no {missing[0]}")
    nchan, nbits, npol = header["nchans"], header["nbits"], header.get("nifs") or 1
    check_size("channels", nchan, MAX_CHANNELS)
    check_size("polarisations", npol, 4)
    if nbits not in (1, 2, 4, 8, 16, 32) or nchan * npol * nbits % 8:
        raise SourceError(
            f"it declares {nchan} channels of {nbits} bits; whole bytes of 1 to 32 bits are needed"
        )
    freqs = _freqs(header)
    order = slice(None, None, -1 if freqs[0] > freqs[-1] else 1)
    row_bytes = nchan * npol * nbits // 8
    nsamples, declared = (path.stat().st_size - start) // row_bytes, header.get("nsamples", 0)
    if declared > nsamples:
        logger.warning("%s declares %d samples but holds %d; using those", path, declared, nsamples)
    # Programs disagree on whether 1 or -1 means signed, so for either the samples themselves decide.
    signed = header.get("signed", 0) != 0 and _looks_signed(path, start, nbits)

    def read_samples(first: int, count: int) -> Floats:
        raw = np.fromfile(path, np.uint8, count * row_bytes, offset=start + first * row_bytes)
        raw = raw.reshape(count, row_bytes)
        if nbits < 8:
            values = unpack_bits(raw, nbits, low_bits_first=True, signed=signed)
        else:
            values = raw.view("<f4" if nbits == 32 else f"<{'i' if signed else 'u'}{nbits // 8}")
        values = values.reshape(count, npol, nchan)[:, :, order]
        total = values[:, 0].astype(np.float32, order="C")
        if npol == 2:
            total += values[:, 1]
        total[blank(raw)] = np.nan
        return total

    name = f"{path.name}_beam{header['ibeam']}" if header.get("ibeam", 0) > 0 else path.name
    nsamples = min(nsamples, declared) if declared > 0 else nsamples
    labels = header.get("tstart"), header.get("source_name"), header.get("refdm", 0.0)
    return checked(Recording(name, freqs[order], header["tsamp"], nsamples, read_samples, *labels))


def _looks_signed(path: Path, start: int, nbits: int) -> bool:
    """Whether the first samples jump less when read as signed, as noise does only if it is."""
    if nbits not in (8, 16):
        return False
    values = np.fromfile(path, f"<u{nbits // 8}", 1 << 16, offset=start)
    jumps = [
        np.abs(np.diff(view.astype(float))).sum()
        for view in (values.view(f"<i{nbits // 8}"), values)
    ]
    return bool(jumps[0] <= jumps[1])


def _freqs(header: dict[str, Any]) -> Floats:
    if len(header["channels"]) == header["nchans"]:
        return np.array(header["channels"])
    if "fch1" not in header or "foff" not in header:
        raise SourceError("its header does not give the channels' frequencies (fch1 and foff)")
    with np.errstate(all="ignore"):  # nonsense is reported by `checked`
        return header["fch1"] + header["foff"] * np.arange(header["nchans"])


def _header(file: BinaryIO) -> dict[str, Any]:
    header: dict[str, Any] = {"channels": []}
    for _ in range(MAX_CHANNELS + 4 * len(_KEYS)):
        key = _text(file)
        if key == "HEADER_END":
            return header
        if key not in _KEYS:
            raise SourceError(f"its header has the unknown key {key[:40]!r}")
        if _KEYS[key]:
            header[key] = _text(file) if _KEYS[key] == "text" else _value(file, _KEYS[key])
        if key == "fchannel":
            header["channels"].append(header[key])
    raise SourceError("its header never ends")


def _value(file: BinaryIO, layout: str) -> Any:
    content = file.read(struct.calcsize(layout))
    if len(content) < struct.calcsize(layout):
        raise TruncatedError("it is truncated in its header")
    return struct.unpack(layout, content)[0]


def _text(file: BinaryIO) -> str:
    length = _value(file, "<i")
    check_size("bytes of header text", length, _MAX_TEXT, least=0)
    return _value(file, f"{length}s").decode(errors="replace")
