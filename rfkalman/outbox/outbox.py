"""Scores on disk, waiting for their store.

The outbox is a folder of batch files, each written whole and then renamed. It needs no locks, so it
works on Lustre and NFS: two processes may at worst deliver a batch twice, which changes nothing.
"""

from __future__ import annotations

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..errors import StoreError, cause_of
from ..model.candidate import Record
from ..stores.protocol import Outcome, Store, Undelivered, Written
from . import batch_files, copies, states
from .backlog import EARLY, PARKED, RETIRED, UNPLACED, Backlog, backlog_in
from .folders import OutboxFolders
from .tally import Tally

_BATCH = 1000  # records in a file, and in a bulk request
_AT_ONCE = 3  # requests, so that the server works while the next is prepared

# Is told what became of each line of a file, in their order. A damaged one has no outcome.
Observer = Callable[[Path, list[Outcome | None]], None]
# Some files, and the records that they hold.
Batches = Mapping[Path, Sequence[Record]]


class _Entry(NamedTuple):
    """A line of a batch file if it has been read, and its record unless it is damaged."""

    read_line: bytes | None
    record: Record | None

    @property
    def line(self) -> bytes:
        if self.read_line is None and self.record is not None:
            return batch_files.line_of(self.record)
        return self.read_line or b""


@dataclass
class Delivery:
    """What became of some scores.

    Attributes
    ----------
    delivered, parked
        How many the store dealt with, and how many were set aside because of a fault.
    reason
        The last fault that kept one from the store.
    tally
        What the store did with them.
    is_fruitless
        Whether all of them still wait.
    """

    delivered: int = 0
    parked: int = 0
    reason: str = ""
    tally: Tally = field(default_factory=Tally)
    is_fruitless: bool = True

    def add(self, later: Delivery) -> None:
        """Count in what became of some more."""
        self.delivered += later.delivered
        self.parked += later.parked
        self.reason = later.reason or self.reason
        self.tally.add(later.tally)
        self.is_fruitless = self.is_fruitless and later.is_fruitless


class Outbox:
    """The outbox of the store that `config` names."""

    def __init__(self, config: Config) -> None:
        self._settings = config.outbox
        self.folders = OutboxFolders(config)
        self.directory = self.folders.own

    def add(self, records: Sequence[Record], hold_s: float = 0.0, tag: str = "") -> list[Path]:
        """Put records on disk.

        Parameters
        ----------
        records
            What the store is to get.
        hold_s
            How long it is until they are due.
        tag
            Text for the files' names, by which a later process can tell whose they are.

        Returns
        -------
        list of Path
            The new files. If they cannot be written, `StoreError` is raised.
        """
        return list(self.add_batches(records, hold_s, tag))

    def add_batches(self, records: Sequence[Record], hold_s: float, tag: str) -> Batches:
        """As `add`, with the records of each file, which spare `deliver` reading them back."""
        paths = {}
        try:
            for start in range(0, len(records), _BATCH):
                batch = records[start : start + _BATCH]
                lines = [batch_files.line_of(record) for record in batch]
                stem = batch_files.new_stem() + tag
                paths[batch_files.write(self.directory, stem, lines, hold_s)] = batch
        except OSError as error:
            raise StoreError(
                f"the outbox {self.directory} cannot be written: {cause_of(error)}"
            ) from error
        if paths:
            self.folders.label()
        if tag and any(record.provisional for record in records):
            for path in paths:
                copies.keep_copy(path, tag)
        return paths

    def batches(self, due_only: bool = False) -> list[Path]:
        """The waiting files, oldest first."""
        paths = []
        now = time.time()
        for path in batch_files.in_folders(self.folders.all()):
            with suppress(FileNotFoundError):
                if not due_only or path.stat().st_mtime <= now:
                    paths.append(path)
        return paths

    def has_batches(self) -> bool:
        """Whether any file waits for more than its documents."""
        for folder in filter(Path.is_dir, self.folders.all()):
            with os.scandir(folder) as entries:  # unlike glob, this can stop at the first
                paths = (Path(item) for item in entries if item.name.endswith(batch_files.SUFFIX))
                if any(batch_files.mark_of(path) != EARLY for path in paths):
                    return True
        return False

    def deliver(
        self,
        store: Store,
        paths: Iterable[Path],
        observe: Observer | None = None,
        known: Batches | None = None,
    ) -> Delivery:
        """Send the files to `store`, removing what it takes and setting aside what it never will.

        If the store fails as a whole, that is raised, and the remaining files stay as they are.
        Those whose records are `known` are not read.
        """

        def deliver_group(group: list[Path]) -> Delivery:
            return self._deliver_group(store, self._claim(group, known or {}), observe)

        requests = groups(paths)
        # The first goes alone, as it may have to connect and map.
        total = deliver_group(next(requests, []))
        if rest := list(requests):
            with ThreadPoolExecutor(_AT_ONCE) as pool:
                for part in pool.map(deliver_group, rest):
                    total.add(part)
        return total

    def tagged(self, tag: str) -> list[Path]:
        """Copies of the provisional batches that were added with `tag` in the last day."""
        return [path for folder in self.folders.all() for path in copies.copies(folder, tag)]

    def withdraw(self, copy: Path) -> None:
        """Remove the batch of which `tagged` gave this `copy`, if it is still there and whole."""
        folder = copies.outbox_of(copy)
        count = batch_files.count_of(copy)
        for mark in ("", EARLY):
            with suppress(OSError):  # which at worst leaves it to be delivered too
                (folder / batch_files.file_name(batch_files.stem_of(copy), count, mark)).unlink()
        for mark in ("no_document", "other_candidate"):
            with suppress(OSError):
                (folder / UNPLACED / batch_files.file_name(_aside_stem(copy), count, mark)).unlink()

    def set_aside(self, *names: str) -> list[Path]:
        """The files in the subfolders of these `names`, such as `PARKED`."""
        folders = self.folders.all()
        return batch_files.in_folders(folder / name for folder in folders for name in names)

    def unpark(self) -> None:
        """Queue what was set aside for another try."""
        for path in self.set_aside(PARKED, UNPLACED, RETIRED):
            name = batch_files.file_name(batch_files.new_stem(), batch_files.count_of(path))
            with suppress(FileNotFoundError):
                path.rename(path.parent.parent / name)

    def count(self, paths: Iterable[Path]) -> int:
        """How many scores the files hold."""
        return sum(map(batch_files.count_of, paths))

    def backlog(self, most_read: int | None = None) -> Backlog:
        """What is waiting now, and what has been set aside; see `backlog_in`."""
        return backlog_in(self.folders.all(), most_read)

    def _deliver_group(
        self, store: Store, contents: dict[Path, list[_Entry]], observe: Observer | None
    ) -> Delivery:
        records = [
            entry.record for entries in contents.values() for entry in entries if entry.record
        ]
        answers = iter(store.write(records) if records else [])
        total = Delivery()
        for path, entries in contents.items():
            outcomes = [next(answers) if entry.record else None for entry in entries]
            total.add(self._settle(path, entries, outcomes))
            if observe is not None:
                observe(path, outcomes)
        return total

    def _claim(self, paths: list[Path], known: Batches) -> dict[Path, list[_Entry]]:
        """Read the files, and postpone them so that other processes leave them alone meanwhile."""
        contents = {}
        for path in paths:
            with suppress(FileNotFoundError):  # another process has delivered it
                if path in known:
                    contents[path] = [_Entry(None, record) for record in known[path]]
                else:
                    lines = path.read_bytes().splitlines()
                    contents[path] = [_Entry(line, batch_files.record_in(line)) for line in lines]
                batch_files.postpone(path, self._settings.retry_s)
        return contents

    def _settle(
        self, path: Path, entries: list[_Entry], outcomes: list[Outcome | None]
    ) -> Delivery:
        """Sort a file's lines into those delivered, still waiting and set aside."""
        delivery = Delivery()
        waiting: list[tuple[bytes, Undelivered]] = []
        aside: dict[str, list[bytes]] = defaultdict(list)  # by routine kind, and faults under ""
        for entry, outcome in zip(entries, outcomes, strict=True):
            if outcome is None:
                delivery.reason = batch_files.DAMAGED
                aside[""].append(entry.line)
            elif isinstance(outcome, Written):
                delivery.delivered += 1
                delivery.tally.count(outcome)
            else:
                kind: str = outcome.kind if states.is_routine(outcome) else ""
                if not kind:
                    delivery.reason = outcome.reason
                if batch_files.age_s(path) < states.patience_s(outcome, self._settings):
                    waiting.append((entry.line, outcome))
                    continue
                aside[kind].append(batch_files.line_of(outcome.record, outcome.reason))
                delivery.tally.count(outcome)
        delivery.parked = len(aside.get("", ()))
        delivery.is_fruitless = len(waiting) == len(entries)
        # What is set aside is written before the batch goes, so that a crash here loses nothing.
        for kind, lines in aside.items():
            folder = path.parent / (UNPLACED if kind else PARKED)
            batch_files.write(folder, _aside_stem(path), lines, hold_s=0.0, mark=kind)
        self._leave(path, waiting, unchanged=delivery.is_fruitless)
        return delivery

    def _leave(self, path: Path, waiting: list[tuple[bytes, Undelivered]], unchanged: bool) -> None:
        """Make a batch hold only what is still `waiting`, and say when that is next due."""
        if not waiting:
            path.unlink(missing_ok=True)
            return
        stem = batch_files.stem_of(path)
        mark = EARLY if all(states.is_routine(failure) for _, failure in waiting) else ""
        backoff_s = states.backoff_s(batch_files.age_s(path), bool(mark), self._settings)
        remainder = path.parent / batch_files.file_name(stem, len(waiting), mark)
        if unchanged:
            batch_files.postpone(path, backoff_s)
            with suppress(FileNotFoundError):
                path.rename(remainder)
            return
        batch_files.write(path.parent, stem, [line for line, _ in waiting], backoff_s, mark)
        if remainder != path:
            path.unlink(missing_ok=True)


def _aside_stem(path: Path) -> str:
    """A batch may have lines set aside more than once, and each time it has fewer."""
    return f"{batch_files.stem_of(path)}-{batch_files.count_of(path)}"


def groups(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Files in groups that make about one bulk request."""
    group = []
    size = 0
    for path in paths:
        group.append(path)
        size += batch_files.count_of(path)
        if size >= _BATCH:
            yield group
            group = []
            size = 0
    if group:
        yield group
