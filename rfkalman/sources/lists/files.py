"""The text of a list's file, which may be zipped."""

from __future__ import annotations

import gzip
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

from ...errors import SourceError
from ...model.cells import decoded
from ..base import HEAD_BYTES, MAX_LIST_BYTES, MAX_LIST_LINES, check_size, head_of

_PIECE_BYTES = 1 << 20
_GZIP_START = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # how zlib is told to expect gzip's header


def unzipped_name(path: Path) -> Path:
    """The path without any ``.gz``."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def text_of(path: Path) -> str:
    """All of it. A file that is too large, before or after unpacking, is a `SourceError`."""
    check_size("bytes", path.stat().st_size, MAX_LIST_BYTES)
    opener = gzip.open if head_of(path).startswith(_GZIP_START) else open
    size = 0
    line_ends = Counter[bytes]()
    with opener(path, "rb") as file:
        while piece := file.read(_PIECE_BYTES):
            size += len(piece)
            check_size("bytes", size, MAX_LIST_BYTES)
            line_ends.update({end: piece.count(end) for end in (b"\n", b"\r")})
            if max(line_ends.values()) > MAX_LIST_LINES:
                raise SourceError(
                    f"it has over {MAX_LIST_LINES:,} lines, which is more than rfkalman reads; "
                    "split it by time, or leave out its faintest rows"
                )
        file.seek(0)
        return decoded(file.read(size))


def start_of_text(head: bytes) -> str:
    """The text in a file's first bytes, for telling whether it is a list."""
    if head.startswith(_GZIP_START):
        with suppress(zlib.error):
            return decoded(zlib.decompressobj(_GZIP_WINDOW).decompress(head, HEAD_BYTES))
    return decoded(head)
