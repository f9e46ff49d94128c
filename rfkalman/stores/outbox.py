"""Scores on disk, waiting for their store.

The outbox is a folder of batch files, each written whole and then renamed. It needs no locks, so it
works on Lustre and NFS: two processes may at worst deliver a batch twice, which changes nothing.
"""

from __future__ import annotations

import logging
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..config.hashing import short_hash
from ..errors import StoreError, cause_of
from ..model.candidate import Record
from . import batch_files, is_url, pacing
from .backlog import EARLY, HANDED, PARKED, UNPLACED, Backlog, backlog_in
from .batch_files import PATTERN
from .protocol import Store, Undelivered

logger = logging.getLogger(__name__)

_BATCH = 1000  # records in a file, and in a bulk request
_AT_ONCE = 3  # requests, so that the server works while the next is prepared
_HANDED_S = 86400.0  # realfast may leave a scan's last segments unindexed until its next scan
_PRUNE_EVERY_S = 3600.0


class _Entry(NamedTuple):
    """A line of a batch file, and its record unless it is damaged."""

    line: bytes
    record: Record | None


@dataclass
class Delivery:
    """What became of some scores.

    Attributes
    ----------
    delivered, parked
        How many the store took, and how many were set aside because of a fault.
    reason
        The last fault that kept one from the store.
    other_candidates
        How each was unlike the document with its id, where that is why it was set aside.
    """

    delivered: int = 0
    parked: int = 0
    reason: str = ""
    other_candidates: list[str] = field(default_factory=list)

    def add(self, later: Delivery) -> None:
        """Count in what became of some more."""
        self.delivered += later.delivered
        self.parked += later.parked
        self.reason = later.reason or self.reason
        self.other_candidates += later.other_candidates


class Outbox:
    """The outbox of the store that `config` names."""

    def __init__(self, config: Config) -> None:
        self._settings = config.outbox
        self.directory = _directory(config)
        self._prune_at = 0.0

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
        paths = []
        try:
            for start in range(0, len(records), _BATCH):
                lines = [batch_files.line_of(record) for record in records[start : start + _BATCH]]
                stem = batch_files.new_stem() + tag
                paths.append(batch_files.write(self.directory, stem, lines, hold_s))
        except OSError as error:
            raise StoreError(
                f"the outbox {self.directory} cannot be written: {cause_of(error)}"
            ) from error
        return paths

    def batches(self, due_only: bool = False) -> list[Path]:
        """The waiting files, oldest first."""
        paths = []
        now = time.time()
        for path in sorted(self.directory.glob(PATTERN)):
            with suppress(FileNotFoundError):
                if not due_only or path.stat().st_mtime <= now:
                    paths.append(path)
        return paths

    def deliver(self, store: Store, paths: Iterable[Path]) -> Delivery:
        """Send the files to `store`, removing what it takes and setting aside what it never will.

        If the store fails as a whole, that is raised, and the remaining files stay as they are.
        """
        total = Delivery()
        requests = groups(paths)
        # The first goes alone, as it may have to connect and map.
        total.add(self._deliver_group(store, next(requests, [])))
        if rest := list(requests):
            with ThreadPoolExecutor(_AT_ONCE) as pool:
                for part in pool.map(lambda group: self._deliver_group(store, group), rest):
                    total.add(part)
        if total.other_candidates:
            logger.warning(
                "%d scores were not written, as their documents describe other candidates: %s",
                len(total.other_candidates),
                total.other_candidates[0],
            )
        return total

    def tagged(self, tag: str) -> list[Path]:
        """The files that were added with `tag`, even if delivered or set aside as routine."""
        folders = (self.directory, self.directory / HANDED, self.directory / UNPLACED)
        return [path for folder in folders for path in folder.glob(f"*{tag}{PATTERN}")]

    def keep_handed(self, path: Path) -> None:
        """Take a file of provisional scores out of the queue, but keep it for a day.

        A call of ``indexcands`` may yet want them, if it is late or is under another prefix.
        """
        folder = self.directory / HANDED
        with suppress(OSError):  # which at worst leaves them to be delivered again
            folder.mkdir(exist_ok=True)
            path.rename(folder / path.name)
            if time.monotonic() >= self._prune_at:
                self._prune_at = time.monotonic() + _PRUNE_EVERY_S
                for old in folder.glob(PATTERN):
                    if batch_files.age_s(old) > _HANDED_S:
                        old.unlink()

    def unpark(self) -> None:
        """Queue what was set aside for another try."""
        for folder in (PARKED, UNPLACED):
            for path in (self.directory / folder).glob(PATTERN):
                name = batch_files.file_name(batch_files.new_stem(), batch_files.count_of(path))
                with suppress(FileNotFoundError):
                    path.rename(self.directory / name)

    def count(self, paths: Iterable[Path]) -> int:
        """How many scores the files hold."""
        return sum(map(batch_files.count_of, paths))

    def backlog(self) -> Backlog:
        """What is waiting now, and what has been set aside."""
        return backlog_in(self.directory)

    def _deliver_group(self, store: Store, paths: list[Path]) -> Delivery:
        contents = self._claim(paths)
        records = [
            entry.record for entries in contents.values() for entry in entries if entry.record
        ]
        # By identity, as two records may be for one candidate.
        failures: dict[int, Undelivered] = {}
        if records:
            failures = {id(failure.record): failure for failure in store.put(records)}
        total = Delivery()
        for path, entries in contents.items():
            total.add(self._settle(path, entries, failures))
        return total

    def _claim(self, paths: list[Path]) -> dict[Path, list[_Entry]]:
        """Read the files, and postpone them so that other processes leave them alone meanwhile."""
        contents = {}
        for path in paths:
            with suppress(FileNotFoundError):  # another process has delivered it
                lines = path.read_bytes().splitlines()
                contents[path] = [_Entry(line, batch_files.record_in(line)) for line in lines]
                batch_files.postpone(path, self._settings.retry_s)
        return contents

    def _settle(
        self, path: Path, entries: list[_Entry], failures: dict[int, Undelivered]
    ) -> Delivery:
        """Sort a file's lines into those delivered, still waiting and set aside."""
        delivery = Delivery()
        waiting: list[tuple[bytes, Undelivered]] = []
        aside: dict[str, list[bytes]] = defaultdict(list)  # by routine kind, and faults under ""
        for line, record in entries:
            if record is None:
                delivery.reason = batch_files.DAMAGED
                aside[""].append(line)
            elif (failure := failures.get(id(record))) is None:
                delivery.delivered += 1
            else:
                kind: str = failure.kind if pacing.is_routine(failure) else ""
                if not kind:
                    delivery.reason = failure.reason
                if batch_files.age_s(path) < pacing.patience_s(failure, self._settings):
                    waiting.append((line, failure))
                    continue
                aside[kind].append(batch_files.line_of(record, failure.reason))
                if kind == "other_candidate":
                    delivery.other_candidates.append(failure.reason)
        delivery.parked = len(aside.get("", ()))
        # What is set aside is written before the batch goes, so that a crash here loses nothing.
        stem = f"{batch_files.stem_of(path)}-{batch_files.count_of(path)}"
        for kind, lines in aside.items():
            folder = self.directory / (UNPLACED if kind else PARKED)
            batch_files.write(folder, stem, lines, hold_s=0.0, mark=kind)
        if delivery.delivered == len(entries) and any(_is_provisional(entry) for entry in entries):
            self.keep_handed(path)
        self._leave(path, waiting, unchanged=len(waiting) == len(entries))
        return delivery

    def _leave(self, path: Path, waiting: list[tuple[bytes, Undelivered]], unchanged: bool) -> None:
        """Make a batch hold only what is still `waiting`, and say when that is next due."""
        if not waiting:
            path.unlink(missing_ok=True)
            return
        stem = batch_files.stem_of(path)
        mark = EARLY if all(pacing.is_routine(failure) for _, failure in waiting) else ""
        backoff_s = pacing.backoff_s(batch_files.age_s(path), bool(mark), self._settings)
        remainder = self.directory / batch_files.file_name(stem, len(waiting), mark)
        if unchanged:
            batch_files.postpone(path, backoff_s)
            with suppress(FileNotFoundError):
                path.rename(remainder)
            return
        batch_files.write(self.directory, stem, [line for line, _ in waiting], backoff_s, mark)
        if remainder != path:
            path.unlink(missing_ok=True)


def _is_provisional(entry: _Entry) -> bool:
    return entry.record is not None and entry.record.provisional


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


def _directory(config: Config) -> Path:
    store = config.store or ""
    if not is_url(store):
        store = str(Path(store).expanduser().absolute())
        if config.outbox.directory is None:
            return Path(f"{store}.outbox")
    state_home = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
    base = Path(config.outbox.directory or Path(state_home, "rfkalman"))
    # Each store and index has a folder of its own, so that no score strays into another.
    target = f"{store.rstrip('/')} {config.elastic.index}"
    return base.expanduser().absolute() / short_hash(target, digits=16)
