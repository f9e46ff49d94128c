"""Opening a recording in whichever format it has."""

from __future__ import annotations

from pathlib import Path

from ...spectra.dedisperse import Recording
from ..base import HEAD_BYTES, NoCandidatesError, head_of
from . import blimpy, psrfits, sigproc

RECORDING_FORMATS = (sigproc, psrfits, blimpy)


def open_recording(path: Path, products: str | None = None) -> Recording:
    """Read the header of a filterbank, in either form, or of PSRFITS.

    `products` is as in `ReadOptions`. Any other file raises `NoCandidatesError`.
    """
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    for source in RECORDING_FORMATS:
        if source.recognises(head, path):
            return source.open_recording(path, products)
    raise NoCandidatesError("it is neither a filterbank nor PSRFITS")


def is_recording(path: Path) -> bool:
    """Whether `path` is a readable file that starts as a filterbank or FITS does."""
    head = head_of(path)
    return any(source.recognises(head, path) for source in RECORDING_FORMATS)
