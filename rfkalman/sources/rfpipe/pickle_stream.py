"""Splitting a file into whole pickles, and checking their declared sizes, without running any."""

from __future__ import annotations

import os
import pickletools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...errors import SourceError
from ...model.arrays import Ints
from ...statistic.jit import kernel
from ..base import MAX_PICKLE_BYTES, TruncatedError

_READ_BYTES, _MOST_AHEAD_BYTES = 1 << 20, 1 << 23
_MAX_TUPLE_RUN = (
    200  # deeper nesting is no data of rfpipe's, and hashing it would overflow the C stack
)
_WHOLE, _SHORT, _DAMAGED = range(3)
_UNKNOWN, _FIXED, _LINES, _COUNTED, _MEMO, _MEMO_LINE, _TUPLE = range(7)
_STOP, _FRAME = ord("."), 0x95


def _opcode_table() -> Ints:
    """For each opcode, how its argument is laid out and a size that goes with that."""
    counted = {
        -2: 1,
        -3: 4,
        -4: 4,
        -5: 8,
    }  # pickletools' codes for "a length of so many bytes comes first"
    table = np.zeros((256, 2), dtype=np.int64)
    for opcode in pickletools.opcodes:
        size = opcode.arg.n if opcode.arg else 0
        if size == pickletools.UP_TO_NEWLINE:
            layout = (
                _MEMO_LINE if opcode.name == "PUT" else _LINES,
                1 + (opcode.name in ("GLOBAL", "INST")),
            )
        elif size < 0:
            layout = (_COUNTED, counted[size])
        elif opcode.name.startswith("TUPLE"):
            layout = (_TUPLE, 0)
        else:
            layout = (_MEMO if opcode.name == "LONG_BINPUT" else _FIXED, size)
        table[ord(opcode.code)] = layout
    return table


_OPCODES = _opcode_table()


def whole_pickles(file: BinaryIO, offset: int) -> Iterator[tuple[memoryview, int]]:
    """Each pickle from `offset` on, and the offset of its end."""
    size = os.fstat(file.fileno()).st_size
    buffer, read_bytes = memoryview(b""), _READ_BYTES
    while offset < size:
        verdict, length = _measure(np.frombuffer(buffer, np.uint8), _OPCODES)
        if verdict == _WHOLE:
            offset += length
            yield buffer[:length], offset
            buffer, read_bytes = (
                buffer[length:],
                min(max(read_bytes, 8 * length), _MOST_AHEAD_BYTES),
            )
        elif verdict == _DAMAGED or length > MAX_PICKLE_BYTES:
            why = (
                "is damaged"
                if verdict == _DAMAGED
                else f"declares more than {MAX_PICKLE_BYTES:,} bytes"
            )
            raise SourceError(f"the pickle at byte {offset:,} {why}; all before it was read")
        elif (
            offset + length > size
            or len(buffer := _from(file, offset, 2 * length + read_bytes)) < length
        ):
            raise TruncatedError(
                f"it is truncated in the pickle at byte {offset:,}; all before it was read"
            )


def _from(file: BinaryIO, offset: int, count: int) -> memoryview:
    file.seek(offset)
    return memoryview(file.read(count))


@kernel
def _measure(data: Ints, opcodes: Ints) -> tuple[int, int]:
    """Walk the opcodes to the end of one pickle. If `data` is too short, say how much it needs at least."""
    at, nested = 0, 0
    while at < len(data):
        opcode = data[at]
        layout, size = opcodes[opcode, 0], opcodes[opcode, 1]
        at += 1
        nested = (
            nested + 1 if layout == _TUPLE else nested * (opcode == 0x94)
        )  # MEMOIZE keeps a run going
        if opcode == _STOP:
            return _WHOLE, at
        if layout == _UNKNOWN or nested > _MAX_TUPLE_RUN:
            return _DAMAGED, at
        if layout in (_LINES, _MEMO_LINE):
            start = at
            while size and at < len(data):
                size -= data[at] == 10
                at += 1
            if layout == _MEMO_LINE and at - start > 8:
                return _DAMAGED, at
            continue
        if at + size > len(data):
            return _SHORT, at + size
        number = 0.0  # a float, so that a wild length cannot wrap round
        for k in range(size - 1, -1, -1):
            number = number * 256 + data[at + k]
        at += size
        if layout == _MEMO and number > at:  # the unpickler would allocate a table that long
            return _DAMAGED, at
        if (layout == _COUNTED or opcode == _FRAME) and at + number > len(data):
            return _SHORT, int(min(at + number, 2.0**62))
        if layout == _COUNTED:
            at += int(number)
    return _SHORT, at + 1
