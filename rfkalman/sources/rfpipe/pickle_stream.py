"""Splitting a file into whole pickles, and checking their declared sizes, without running any."""

from __future__ import annotations

import os
import pickle
import pickletools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...errors import SourceError
from ...model.arrays import Ints
from ...statistic.jit import kernel
from ..base import MAX_PICKLE_BYTES, TruncatedError

# The file is read ahead by several pickles of the size last seen, within these bounds.
_PICKLES_AHEAD = 8
_LEAST_AHEAD_BYTES = 1 << 20
_MOST_AHEAD_BYTES = 1 << 23

# Deeper nesting is no data of rfpipe's, and hashing it would overflow the C stack.
_MAX_TUPLE_RUN = 200
# The unpickler allocates a table as long as a memo's index. This allows seven digits.
_MAX_MEMO_LINE_BYTES = 8
# A declared length is capped here, so that it fits a 64-bit integer.
_MAX_LENGTH = 2.0**62

# What `_measure` finds.
_WHOLE = 0
_SHORT = 1
_DAMAGED = 2

# What follows an opcode. Each layout comes with a size.
_UNKNOWN = 0  # the byte is no opcode
_FIXED = 1  # `size` bytes
_LINES = 2  # `size` lines of text
_COUNTED = 3  # a length in `size` bytes, and then that many bytes
_MEMO = 4  # an index into the memo, in `size` bytes
_MEMO_LINE = 5  # an index into the memo, as a line of text
_TUPLE = 6  # nothing, but the opcode wraps what came before it in a tuple

_STOP = ord(pickle.STOP)
_FRAME = ord(pickle.FRAME)
_MEMOIZE = ord(pickle.MEMOIZE)
_NEWLINE = ord("\n")

# How many bytes hold the length, for each of pickletools' kinds of counted argument.
_LENGTH_BYTES = {
    pickletools.TAKEN_FROM_ARGUMENT1: 1,
    pickletools.TAKEN_FROM_ARGUMENT4: 4,
    pickletools.TAKEN_FROM_ARGUMENT4U: 4,
    pickletools.TAKEN_FROM_ARGUMENT8U: 8,
}


def _layout_and_size(opcode: pickletools.OpcodeInfo) -> tuple[int, int]:
    size = opcode.arg.n if opcode.arg else 0
    if opcode.name == "PUT":
        return _MEMO_LINE, 1
    if opcode.name == "LONG_BINPUT":
        return _MEMO, size
    if opcode.name in ("GLOBAL", "INST"):  # a module and a name
        return _LINES, 2
    if opcode.name.startswith("TUPLE"):
        return _TUPLE, 0
    if size == pickletools.UP_TO_NEWLINE:
        return _LINES, 1
    if size < 0:
        return _COUNTED, _LENGTH_BYTES[size]
    return _FIXED, size


def _opcode_tables() -> tuple[Ints, Ints]:
    """The layout and the size for each of the 256 bytes."""
    layouts = np.full(256, _UNKNOWN, dtype=np.int64)
    sizes = np.zeros(256, dtype=np.int64)
    for opcode in pickletools.opcodes:
        byte = ord(opcode.code)
        layouts[byte], sizes[byte] = _layout_and_size(opcode)
    return layouts, sizes


_LAYOUTS, _SIZES = _opcode_tables()


def whole_pickles(file: BinaryIO, offset: int) -> Iterator[tuple[memoryview, int]]:
    """Split a file that holds one pickle after another.

    Parameters
    ----------
    file
        A real file, open for reading.
    offset
        The byte at which a pickle starts.

    Yields
    ------
    content, end
        Each pickle's bytes, and the offset of the byte after it.

    Raises
    ------
    SourceError
        At the first pickle that is damaged or too large. `TruncatedError` if it is unfinished.
    """
    file_bytes = os.fstat(file.fileno()).st_size
    buffer = memoryview(b"")
    ahead_bytes = _LEAST_AHEAD_BYTES
    while offset < file_bytes:
        verdict, length = _measure(np.frombuffer(buffer, np.uint8), _LAYOUTS, _SIZES)
        if verdict == _WHOLE:
            offset += length
            yield buffer[:length], offset
            buffer = buffer[length:]
            ahead_bytes = min(max(ahead_bytes, _PICKLES_AHEAD * length), _MOST_AHEAD_BYTES)
            continue
        if verdict == _DAMAGED:
            raise _refusal(offset, "is damaged")
        if length > MAX_PICKLE_BYTES:
            raise _refusal(offset, f"declares more than {MAX_PICKLE_BYTES:,} bytes")
        if offset + length > file_bytes:
            raise _truncation(offset)
        file.seek(offset)
        # Doubling keeps the cost of measuring a large pickle again and again linear in its size.
        buffer = memoryview(file.read(2 * length + ahead_bytes))
        if len(buffer) < length:  # the file has shrunk
            raise _truncation(offset)


def _refusal(offset: int, fault: str) -> SourceError:
    return SourceError(f"the pickle at byte {offset:,} {fault}; all before it was read")


def _truncation(offset: int) -> TruncatedError:
    return TruncatedError(
        f"it is truncated in the pickle at byte {offset:,}; all before it was read"
    )


@kernel
def _measure(data: Ints, layouts: Ints, sizes: Ints) -> tuple[int, int]:
    """Walk the opcodes of the pickle that `data` starts with, and give a verdict and a length.

    The length is the pickle's if it is whole, and the least that it needs if `data` is too short.
    """
    at = 0
    tuple_run = 0
    while at < len(data):
        opcode = data[at]
        layout = layouts[opcode]
        size = sizes[opcode]
        at += 1
        if layout == _TUPLE:
            tuple_run += 1
        elif opcode != _MEMOIZE:  # which may come between the tuples of a run
            tuple_run = 0
        if opcode == _STOP:
            return _WHOLE, at
        if layout == _UNKNOWN or tuple_run > _MAX_TUPLE_RUN:
            return _DAMAGED, at
        if layout in (_LINES, _MEMO_LINE):
            start = at
            lines_left = size
            while lines_left and at < len(data):
                if data[at] == _NEWLINE:
                    lines_left -= 1
                at += 1
            if layout == _MEMO_LINE and at - start > _MAX_MEMO_LINE_BYTES:
                return _DAMAGED, at
            continue
        if at + size > len(data):
            return _SHORT, at + size
        number = 0.0  # little-endian, and a float so that a wild length cannot wrap round
        for place in range(size - 1, -1, -1):
            number = number * 256 + data[at + place]
        at += size
        if layout == _MEMO and number > at:  # the unpickler would allocate a table that long
            return _DAMAGED, at
        if (layout == _COUNTED or opcode == _FRAME) and at + number > len(data):
            return _SHORT, int(min(at + number, _MAX_LENGTH))
        if layout == _COUNTED:
            at += int(number)
    return _SHORT, at + 1
