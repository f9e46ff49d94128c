"""The header of a SIGPROC filterbank: a series of keys, each followed by its value."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass, field, fields
from typing import Any, BinaryIO

from ...errors import SourceError
from ..base import MAX_CHANNELS, TruncatedError, check_size

_KEYS_BY_LAYOUT = {
    "<i": "telescope_id machine_id data_type barycentric pulsarcentric nbits nsamples "
    "nchans nifs nbeams ibeam nbins",
    "<d": "az_start za_start src_raj src_dej tstart tsamp fch1 foff fchannel refdm refrf period",
    "<q": "npuls",
    "<b": "signed",
}
_NUMBER_LAYOUTS = {key: layout for layout, keys in _KEYS_BY_LAYOUT.items() for key in keys.split()}
_TEXT_KEYS = ("rawdatafile", "source_name")
_MARKERS = ("HEADER_START", "FREQUENCY_START", "FREQUENCY_END")  # these have no value
_REQUIRED_KEYS = ("nchans", "nbits", "tsamp")

# Room for a frequency for each channel, and for every key several times over.
_MAX_ENTRIES = MAX_CHANNELS + 4 * (len(_NUMBER_LAYOUTS) + len(_TEXT_KEYS) + len(_MARKERS))
_MAX_TEXT_BYTES = 4096
_LONGEST_KEY_BYTES = 20
_LONGEST_UNKNOWN_BYTES = 1 << 16  # of other keys and their values, in a row
_KNOWN_KEY = re.compile(
    b"|".join(
        re.escape(struct.pack("<i", len(key)) + key.encode())
        for key in (*_NUMBER_LAYOUTS, *_TEXT_KEYS, *_MARKERS, "HEADER_END")
    )
)
_ANY_KEY = re.compile(rb"[\x01-\x50]\0\0\0([!-~]+)")


@dataclass(frozen=True)
class Header:
    """The keys that rfkalman uses, under SIGPROC's names.

    Attributes
    ----------
    nchans, nifs, nbits
        The channels and polarisations in a spectrum, and the size of each sample.
    tsamp, tstart
        The time between spectra in seconds, and the MJD of the first.
    fch1, foff
        The first channel's frequency and the step to the next, in MHz.
    fchannel
        Each channel's frequency in MHz, if the file lists them.
    nsamples
        How many spectra there are, or 0 if the file does not say.
    signed
        Other than 0 if the samples may be signed.
    refdm
        The DM that has been removed already, in pc/cm³.
    ibeam, source_name
        The beam's number, and what the telescope was pointed at.
    src_raj, src_dej
        Where that is, as the numbers hhmmss.s and ddmmss.s.
    unknown_keys
        Those that were passed over; of several in a row, the first.
    """

    nchans: int
    nbits: int
    tsamp: float
    nifs: int = 1
    tstart: float | None = None
    fch1: float | None = None
    foff: float | None = None
    fchannel: list[float] = field(default_factory=list)
    nsamples: int = 0
    signed: int = 0
    refdm: float = 0.0
    ibeam: int | None = None
    source_name: str | None = None
    src_raj: float | None = None
    src_dej: float | None = None
    unknown_keys: list[str] = field(default_factory=list)


def read_header(file: BinaryIO) -> Header:
    """Read the header at the start of `file`, and leave the file at its first sample."""
    values = _entries(file)
    for key in _REQUIRED_KEYS:
        if key not in values:
            raise SourceError(f"its header has no {key}")
    used = {item.name for item in fields(Header)}
    return Header(**{key: value for key, value in values.items() if key in used})


def _entries(file: BinaryIO) -> dict[str, Any]:
    values: dict[str, Any] = {"fchannel": [], "unknown_keys": []}
    for _ in range(_MAX_ENTRIES):
        key = _next_key(file, values["unknown_keys"])
        if key == "HEADER_END":
            return values
        if key == "fchannel":
            values[key].append(_number(file, _NUMBER_LAYOUTS[key]))
        elif key in _NUMBER_LAYOUTS:
            values[key] = _number(file, _NUMBER_LAYOUTS[key])
        elif key in _TEXT_KEYS:
            values[key] = _text(file)
    raise SourceError("its header never ends")


def _next_key(file: BinaryIO, unknown_keys: list[str]) -> str:
    """The next key that is known. The length of another's value is not, so it is searched for."""
    start = file.tell()
    for reach in (_LONGEST_KEY_BYTES, _LONGEST_UNKNOWN_BYTES):
        file.seek(start)
        ahead = file.read(reach)
        if found := _KNOWN_KEY.search(ahead):
            if unknown := _ANY_KEY.match(ahead, endpos=found.start()):
                unknown_keys.append(unknown[1][: ahead[0]].decode())
            file.seek(start + found.start())
            return _text(file)
    if len(ahead) < _LONGEST_UNKNOWN_BYTES:
        raise TruncatedError("it is truncated in its header, or that has no HEADER_END")
    raise SourceError("its header has no HEADER_END, so its samples cannot be found")


def _number(file: BinaryIO, layout: str) -> float:
    (number,) = struct.unpack(layout, _exactly(file, struct.calcsize(layout)))
    return number


def _text(file: BinaryIO) -> str:
    length = int(_number(file, "<i"))
    check_size("bytes of header text", length, _MAX_TEXT_BYTES, least=0)
    return _exactly(file, length).decode(errors="replace")


def _exactly(file: BinaryIO, nbytes: int) -> bytes:
    content = file.read(nbytes)
    if len(content) < nbytes:
        raise TruncatedError("it is truncated in its header")
    return content
