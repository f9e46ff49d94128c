"""Finding where a pickle ends, and checking the sizes that it declares, without running it."""

from __future__ import annotations

import pickle
import pickletools

import numpy as np

from ....model.arrays import Ints
from ....statistic.jit import kernel

# Deeper nesting is no data of rfpipe's, and hashing it would overflow the C stack.
_MAX_TUPLE_RUN = 200
# The unpickler allocates a table as long as a memo's index. This allows seven digits.
_MAX_MEMO_LINE_BYTES = 8
# A declared length is capped here, so that it fits a 64-bit integer.
_MAX_LENGTH = 2.0**62

# What `measure` finds.
WHOLE = 0
SHORT = 1
DAMAGED = 2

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


def measure(data: memoryview) -> tuple[int, int]:
    """Walk the opcodes of the pickle that `data` starts with, and give a verdict and a length.

    The length is the pickle's if it is whole, and the least that it needs if `data` is too short.
    """
    return _walk(np.frombuffer(data, np.uint8), _LAYOUTS, _SIZES)


@kernel
def _walk(data: Ints, layouts: Ints, sizes: Ints) -> tuple[int, int]:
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
            return WHOLE, at
        if layout == _UNKNOWN or tuple_run > _MAX_TUPLE_RUN:
            return DAMAGED, at
        if layout in (_LINES, _MEMO_LINE):
            start = at
            lines_left = size
            while lines_left and at < len(data):
                if data[at] == _NEWLINE:
                    lines_left -= 1
                at += 1
            if layout == _MEMO_LINE and at - start > _MAX_MEMO_LINE_BYTES:
                return DAMAGED, at
            continue
        if at + size > len(data):
            return SHORT, at + size
        number = 0.0  # little-endian, and a float so that a wild length cannot wrap round
        for place in range(size - 1, -1, -1):
            number = number * 256 + data[at + place]
        at += size
        if layout == _MEMO and number > at:  # the unpickler would allocate a table that long
            return DAMAGED, at
        if (layout == _COUNTED or opcode == _FRAME) and at + number > len(data):
            return SHORT, int(min(at + number, _MAX_LENGTH))
        if layout == _COUNTED:
            at += int(number)
    return SHORT, at + 1
