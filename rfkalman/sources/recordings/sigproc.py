"""SIGPROC filterbank files of 1 to 32 bits."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_CHANNELS, MAX_POLARISATIONS, Batch, ReadOptions, check_size
from .candidates import requested
from .checks import ascending, checked
from .samples import SAMPLE_BITS, blank, unpack_bits
from .sigproc_header import Header, read_header

logger = logger_of(__name__)

# How many of the first samples decide whether a file is signed.
_SIGN_TEST_SAMPLES = 1 << 16


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file starts with SIGPROC's first key, after that key's length."""
    return head.startswith(b"\x0c\x00\x00\x00HEADER_START")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate that `options` name."""
    return requested(open_recording(path), options, cursor)


def open_recording(path: Path) -> Recording:
    """Read the header. Two polarisations are summed; of four, the first is the total intensity."""
    with path.open("rb") as file:
        header = read_header(file)
        start = file.tell()
    npol = header.nifs or 1
    spectrum_bytes = _spectrum_bytes(header, npol)
    freqs = _freqs_mhz(header)
    order = ascending(freqs)
    nsamples = _usable_samples(path, header, (path.stat().st_size - start) // spectrum_bytes)
    # Programs disagree on whether 1 or -1 means signed, so for either the samples decide.
    signed = header.signed != 0 and _looks_signed(path, start, header.nbits)

    def read_samples(first: int, count: int) -> Floats:
        offset = start + first * spectrum_bytes
        raw = np.fromfile(path, np.uint8, count * spectrum_bytes, offset=offset)
        raw = raw.reshape(count, spectrum_bytes)
        values = _decoded(raw, header.nbits, signed)
        values = values.reshape(count, npol, header.nchans)[:, :, order]
        total = values[:, 0].astype(np.float32, order="C")
        if npol == 2:
            total += values[:, 1]
        total[blank(raw)] = np.nan
        return total

    recording = Recording(
        name=f"{path.name}_beam{header.ibeam}" if header.ibeam > 0 else path.name,
        freqs_mhz=freqs[order],
        sample_s=header.tsamp,
        nsamples=nsamples,
        read=read_samples,
        start_mjd=header.tstart,
        source=header.source_name,
        reference_dm=header.refdm,
    )
    return checked(recording)


def _spectrum_bytes(header: Header, npol: int) -> int:
    check_size("channels", header.nchans, MAX_CHANNELS)
    check_size("polarisations", npol, MAX_POLARISATIONS)
    spectrum_bits = header.nchans * npol * header.nbits
    if header.nbits not in SAMPLE_BITS or spectrum_bits % 8:
        raise SourceError(
            f"it declares {header.nchans} channels of {header.nbits} bits; "
            "whole bytes of 1 to 32 bits are needed"
        )
    return spectrum_bits // 8


def _freqs_mhz(header: Header) -> Floats:
    if len(header.fchannel) == header.nchans:
        return np.array(header.fchannel)
    if header.fch1 is None or header.foff is None:
        raise SourceError("its header does not give the channels' frequencies (fch1 and foff)")
    with np.errstate(all="ignore"):  # nonsense is reported by `checked`
        return header.fch1 + header.foff * np.arange(header.nchans, dtype=float)


def _usable_samples(path: Path, header: Header, present: int) -> int:
    declared = header.nsamples
    if declared > present:
        logger.warning("%s declares %d samples but holds %d; using those", path, declared, present)
    return min(present, declared) if declared > 0 else present


def _decoded(raw: NDArray[np.uint8], nbits: int, signed: bool) -> np.ndarray:
    if nbits < 8:
        return unpack_bits(raw, nbits, low_bits_first=True, signed=signed)
    if nbits == 32:
        return raw.view("<f4")
    kind = "i" if signed else "u"
    return raw.view(f"<{kind}{nbits // 8}")


def _looks_signed(path: Path, start: int, nbits: int) -> bool:
    """Whether the first samples jump less when read as signed, as noise does only if it is."""
    if nbits not in (8, 16):
        return False
    unsigned = np.fromfile(path, f"<u{nbits // 8}", _SIGN_TEST_SAMPLES, offset=start)
    signed = unsigned.view(f"<i{nbits // 8}")
    return _total_jump(signed) <= _total_jump(unsigned)


def _total_jump(values: np.ndarray) -> float:
    return float(np.abs(np.diff(values.astype(float))).sum())
