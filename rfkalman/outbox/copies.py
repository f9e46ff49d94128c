"""Copies of a search's provisional scores, kept for a day where `handover` can find them.

A call of ``indexcands`` may want them after they are delivered, if it is late or is under another
prefix. It runs in the search, so finding them must not take longer as the backlog grows.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import batch_files
from .batch_files import PATTERN

HANDED = "handed"
_KEPT_S = 86400.0  # realfast may leave a scan's last segments unindexed until its next scan
_SHELF_DIGITS = 2  # a tag ends in a hash, so this spreads a day's files over 256 folders


def keep_copy(path: Path, tag: str) -> None:
    """Copy a batch that was added with `tag`. Failing that, it finds its documents by itself."""
    copy = _shelf(path.parent, tag) / path.name
    with suppress(OSError):
        copy.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path, copy)
        except OSError:  # not every file system has hard links
            shutil.copyfile(path, copy)


def copies(directory: Path, tag: str) -> list[Path]:
    """The copies in the outbox at `directory` of the batches that were added with `tag`."""
    return list(_shelf(directory, tag).glob(f"*{tag}{PATTERN}"))


def outbox_of(copy: Path) -> Path:
    """The folder of the batch that was copied."""
    _shelf_folder, _handed_folder, directory, *_ = copy.parents
    return directory


def expired(directory: Path) -> Iterator[Path]:
    """The copies that no call can want any more."""
    for path in (directory / HANDED).rglob(PATTERN):
        if batch_files.age_s(path) > _KEPT_S:
            yield path


def _shelf(directory: Path, tag: str) -> Path:
    return directory / HANDED / tag[-_SHELF_DIGITS:]
