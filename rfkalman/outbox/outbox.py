"""Scores on disk, waiting for their store.

The outbox is a folder of batch files, each written whole and then renamed. It needs no locks, so it
works on Lustre and NFS: two processes may at worst deliver a batch twice, which changes nothing.

A provisional batch is also copied, and the copy is kept for a day. A call of ``indexcands`` may
want it after it was delivered, if the call is late or is under another prefix. That call runs in
the search, so the copies are filed by segment, and finding them takes no longer as they grow.
"""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..config import Config
from ..config.hashes import short_hash
from ..errors import StoreError, cause_of
from ..model.candidate import Document, Record
from . import batch_files
from .backlog import Backlog, backlog_in
from .folders import OutboxFolders
from .states import QUEUED, SET_ASIDE, BatchState, batches_in, longest_wait_s

_COPY_KEPT_S = 86400.0  # realfast may leave a scan's last segments unindexed until its next scan
_TAG_DIGITS = 12
_FOLDER_DIGITS = 2  # of the tag, which spreads a day's copies over 256 folders

# Some files, and the records that they hold.
Batches = dict[Path, Sequence[Record]]


class Outbox:
    """The outbox of the store that `config` names."""

    def __init__(self, config: Config) -> None:
        self.folders = OutboxFolders(config)
        self._settings = config.outbox
        self.directory = self.folders.own

    def add(self, records: Sequence[Record], hold_s: float = 0.0, tag: str = "") -> Batches:
        """Put records on disk, or raise `StoreError`.

        Parameters
        ----------
        records
            What the store is to get.
        hold_s
            How long it is until they are due.
        tag
            Text for the files' names, by which a later process can tell whose they are.
            Provisional records, which must be of one segment, get that segment's instead.
        """
        is_provisional = any(record.provisional for record in records)
        if is_provisional:
            tag = tag_of(records[0].document)
        batches: Batches = {}
        try:
            for start in range(0, len(records), batch_files.MOST_RECORDS):
                batch = records[start : start + batch_files.MOST_RECORDS]
                lines = [batch_files.line_of(record) for record in batch]
                stem = batch_files.new_stem() + tag
                batches[batch_files.write(self.directory, stem, lines, hold_s)] = batch
        except OSError as error:
            raise StoreError(
                f"the outbox {self.directory} cannot be written: {cause_of(error)}"
            ) from error
        if batches:
            self.folders.label()
        for path in batches if is_provisional else ():
            _copy(path, _copies_folder(self.directory, tag))
        return batches

    def batches(self, *states: BatchState) -> list[Path]:
        """The files in some `states`, by default the queued ones, oldest first."""
        return batches_in(self.folders.all(), *(states or QUEUED))

    def due(self) -> list[Path]:
        """The queued files whose time has come, oldest first.

        One that is put off for longer than any wait lasts was dated by a wrong clock, and is due.
        """
        paths = []
        now = time.time()
        for path in self.batches():
            with suppress(FileNotFoundError):
                wait_s = path.stat().st_mtime - now
                if not 0 < wait_s <= longest_wait_s(batch_files.age_s(path), self._settings):
                    paths.append(path)
        return paths

    def has_waiting(self) -> bool:
        """Whether any file waits for more than its documents."""
        for folder in filter(Path.is_dir, self.folders.all()):
            with os.scandir(folder) as entries:  # unlike glob, this can stop at the first
                paths = (Path(item) for item in entries if item.name.endswith(batch_files.SUFFIX))
                if any(batch_files.mark_of(path) != BatchState.EARLY.mark for path in paths):
                    return True
        return False

    def backlog(self, most_read: int | None = None) -> Backlog:
        """What is waiting now, and what has been set aside; see `backlog_in`."""
        return backlog_in(self.folders.all(), most_read)

    def unpark(self) -> None:
        """Queue what was set aside or retired for another try."""
        for path in self.batches(*SET_ASIDE, BatchState.RETIRED):
            name = batch_files.file_name(batch_files.new_stem(), batch_files.count_of(path))
            with suppress(FileNotFoundError):
                path.rename(path.parent.parent / name)

    def copies(self, tag: str) -> list[Path]:
        """The copies of the provisional batches of the segment with this `tag`."""
        folders = [_copies_folder(outbox, tag) for outbox in self.folders.all()]
        return [path for folder in folders for path in folder.glob(f"*{tag}{batch_files.PATTERN}")]

    def expired_copies(self) -> Iterator[Path]:
        """The copies that no call can want any more."""
        for outbox in self.folders.all():
            for path in (outbox / BatchState.HANDED.folder).rglob(batch_files.PATTERN):
                if batch_files.age_s(path) > _COPY_KEPT_S:
                    yield path

    def withdraw(self, copy: Path) -> None:
        """Remove the batch of which this is a `copy`, if it is still there and whole."""
        _by_tag, _handed, outbox, *_ = copy.parents
        for state in (*QUEUED, BatchState.UNINDEXED, BatchState.OTHER_CANDIDATE):
            stem = batch_files.stem_of(copy) if state in QUEUED else batch_files.aside_stem(copy)
            name = batch_files.file_name(stem, batch_files.count_of(copy), state.mark)
            with suppress(OSError):  # which at worst leaves it to be delivered too
                (outbox / state.folder / name).unlink()


def tag_of(document: Document) -> str:
    """What marks the files of a candidate's segment."""
    segment = f"{document.get('scanId')} {document.get('segment')}"
    return "-" + short_hash(segment, digits=_TAG_DIGITS)


def _copies_folder(outbox: Path, tag: str) -> Path:
    return outbox / BatchState.HANDED.folder / tag[-_FOLDER_DIGITS:]


def _copy(path: Path, folder: Path) -> None:
    with suppress(OSError):  # the batch then finds its documents by itself
        folder.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path, folder / path.name)
        except OSError:  # not every file system has hard links
            shutil.copyfile(path, folder / path.name)
