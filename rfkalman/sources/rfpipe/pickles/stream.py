"""Splitting a file into whole pickles, so that a damaged one costs no other.

A search that is killed while it saves a segment leaves part of a pickle, and the next one appends
to that. The part declares lengths that run on into what follows, so the file is first cut wherever
one of rfpipe's pickles starts, and only then are the pieces examined.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ....errors import SourceError
from ...base import MAX_PICKLE_BYTES, TruncatedError
from . import opcodes

# A pickle names the module of its outermost object first, and each module only once.
_MODULE = b"rfpipe.candidates"
_BEFORE_MODULE = re.compile(
    rb"(\x80[\x04\x05](\x95.{8})?\x8c\x11"  # protocols 4 and 5
    rb"|\x80[\x02\x03]c"  # 2 and 3
    rb"|ccopy_reg\n_reconstructor\n(p[01]\n|q[\x00\x01])\(c)\Z",  # 0 and 1
    re.DOTALL,
)
_MOST_BEFORE_BYTES = 40
_CHUNK_BYTES = 1 << 17  # small enough to be searched while it is in the processor's cache
_ORDINARY_BYTES = 1 << 26


class Piece(NamedTuple):
    """The part of a file from `start` to `end`: a whole pickle, or else why it is not one."""

    start: int
    end: int
    content: bytes | SourceError


def pieces(file: BinaryIO, offset: int) -> Iterator[Piece]:
    """Split a real `file` that holds one pickle after another, from the start of one."""
    file_bytes = os.fstat(file.fileno()).st_size
    for end in _starts_after(file, offset, file_bytes):
        yield from _pieces_between(file, offset, end, is_last=False)
        offset = end
    yield from _pieces_between(file, offset, file_bytes, is_last=True)


def holds_any(path: Path) -> bool:
    """Whether one of rfpipe's pickles starts anywhere in the file but at its first byte."""
    with path.open("rb") as file:
        return any(_starts_after(file, 0, os.fstat(file.fileno()).st_size))


def _starts_in(data: bytes) -> Iterator[int]:
    """Where in `data` pickles of rfpipe's candidates start."""
    found = data.find(_MODULE)
    while found >= 0:
        if match := _BEFORE_MODULE.search(data, max(found - _MOST_BEFORE_BYTES, 0), found):
            yield match.start()
        found = data.find(_MODULE, found + 1)


def _starts_after(file: BinaryIO, offset: int, file_bytes: int) -> Iterator[int]:
    overlap_bytes = _MOST_BEFORE_BYTES + len(_MODULE)
    for first in range(offset + 1, file_bytes, _CHUNK_BYTES):
        file.seek(first)
        chunk = file.read(min(_CHUNK_BYTES + overlap_bytes, file_bytes - first))
        yield from (first + start for start in _starts_in(chunk) if start < _CHUNK_BYTES)


def _pieces_between(file: BinaryIO, start: int, end: int, is_last: bool) -> Iterator[Piece]:
    """There is more than one only if another program's pickle, or junk, follows the first."""
    if end - start > MAX_PICKLE_BYTES:
        # It may be an ordinary pickle, followed by the hole that a crash can leave.
        file.seek(start)
        data = file.read(min(_ORDINARY_BYTES, MAX_PICKLE_BYTES))
        verdict, length = opcodes.measure(memoryview(data))
        if verdict == opcodes.WHOLE:
            yield Piece(start, start + length, data[:length])
            start += length
        yield Piece(start, end, _refusal(start, f"is larger than {MAX_PICKLE_BYTES:,} bytes"))
        return
    if start >= end:
        return
    file.seek(start)
    data = file.read(end - start)
    at = 0
    while start + at < end:
        verdict, length = opcodes.measure(memoryview(data)[at:])
        if verdict != opcodes.WHOLE:
            yield Piece(start + at, end, _fault(start + at, verdict, length, is_last))
            return
        yield Piece(start + at, start + at + length, data[at : at + length])
        at += length


def _fault(offset: int, verdict: int, length: int, is_last: bool) -> SourceError:
    if verdict == opcodes.DAMAGED:
        return _refusal(offset, "is damaged")
    if length > MAX_PICKLE_BYTES:
        return _refusal(offset, f"declares more than {MAX_PICKLE_BYTES:,} bytes")
    if not is_last:
        return _refusal(offset, "was left unfinished")
    return TruncatedError(
        f"it is truncated in the pickle at byte {offset:,}; all before it was read"
    )


def _refusal(offset: int, fault: str) -> SourceError:
    return SourceError(f"the pickle at byte {offset:,} {fault}; the others were read")
