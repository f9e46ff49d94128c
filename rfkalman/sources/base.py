"""What every source shares: its options, its results and the limits on what a header may declare."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..errors import SourceError
from ..model.candidate import Candidate

MAX_CHANNELS = 1 << 16
MAX_WATERFALL_VALUES = 1 << 25
MAX_PICKLE_BYTES = 1 << 31
MAX_LIST_BYTES = 1 << 28
MAX_WIDTH_SAMPLES = 1 << 16
HEAD_BYTES = 4096


@dataclass(frozen=True)
class ReadOptions:
    """The flags of ``rfkalman score`` and ``reprocess`` that say how to read a file."""

    dm: float | None = None
    time: float | None = None
    width: int | None = None
    axes: str | None = None
    data: Path | None = None
    only_data: Path | None = (
        None  # the one data file named beside the lists, for those with no other
    )
    min_snr: float | None = None
    min_dm: float | None = None
    max_dm: float | None = None
    link_time: float = 0.05
    link_dm: float = 20.0
    sdm: Path | None = None
    gains: Path | None = None


@dataclass(frozen=True)
class Batch:
    """Some candidates. Reading again from `cursor` gives those that follow them."""

    candidates: list[Candidate]
    cursor: int


class Source(Protocol):
    """A module that reads one format. Name yours under the entry-point group ``rfkalman.sources``."""

    def recognises(self, head: bytes, path: Path) -> bool:
        """Whether a file that starts with `head` is in this format."""

    def read(self, path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
        """The file's candidates after `cursor` (0 at the start). Raise `SourceError` for a bad file."""


class NoCandidatesError(SourceError):
    """The file is sound, but is not a source of candidates. In a folder it is skipped, not failed."""


class TruncatedError(SourceError):
    """The file ends early, perhaps because it is still being written."""


def head_of(path: Path) -> bytes:
    """The start of a regular file, or nothing if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(HEAD_BYTES)
    return b""


def check_size(what: str, value: int, limit: int, least: int = 1) -> None:
    """Refuse a declared size before anything is allocated for it."""
    if not least <= value <= limit:
        raise SourceError(
            f"it declares {value:,} {what}, and rfkalman reads {least:,} to {limit:,}"
        )
