"""The text of a list's file, which may be zipped."""

from __future__ import annotations

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

from ...model.cells import decoded
from ..base import HEAD_BYTES, MAX_LIST_BYTES, check_size

_GZIP_START = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS  # how zlib is told to expect gzip's header


def unzipped_name(path: Path) -> Path:
    """The path without any ``.gz``."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def text_of(path: Path) -> str:
    """All of it. A file that is too large, before or after unpacking, is a `SourceError`."""
    check_size("bytes", path.stat().st_size, MAX_LIST_BYTES)
    content = path.read_bytes()
    if content.startswith(_GZIP_START):
        with gzip.open(path) as file:
            content = file.read(MAX_LIST_BYTES + 1)
        check_size("bytes", len(content), MAX_LIST_BYTES)
    return decoded(content)


def start_of_text(head: bytes) -> str:
    """The text in a file's first bytes, for telling whether it is a list."""
    if head.startswith(_GZIP_START):
        with suppress(zlib.error):
            return decoded(zlib.decompressobj(_GZIP_WINDOW).decompress(head, HEAD_BYTES))
    return decoded(head)
