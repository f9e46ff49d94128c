"""Scores on disk, waiting for their store.

The outbox is a folder of batch files, each written whole and then renamed. It needs no locks, so it
works on Lustre and NFS: two processes may at worst deliver a batch twice, which changes nothing.
"""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..config.hashing import short_hash
from ..errors import StoreError, cause_of
from ..model.candidate import Record
from . import batch_files, is_url
from .protocol import Store, Undelivered

_PATTERN = f"*{batch_files.SUFFIX}"
_BATCH = 1000  # records in a file, and in a bulk request
_AT_ONCE = 3  # requests, so that the server works while the next is prepared
# A batch that is not taken waits for this share of its age, so its tries become steadily rarer.
_BACKOFF_SHARE = 0.25
_LONGEST_BACKOFF_S = 3600.0


class _Entry(NamedTuple):
    """A line of a batch file, and its record unless it is damaged."""

    line: bytes
    record: Record | None


@dataclass(frozen=True)
class Backlog:
    """How many scores are waiting, for how long, and why others were set aside."""

    waiting: int
    oldest_s: float
    parked: dict[str, int]


@dataclass
class Delivery:
    """What became of some scores, and the last reason that one was not taken."""

    delivered: int = 0
    parked: int = 0
    reason: str = ""

    def add(self, later: Delivery) -> None:
        """Count in what became of some more."""
        self.delivered += later.delivered
        self.parked += later.parked
        self.reason = later.reason or self.reason


class Outbox:
    """The outbox of the store that `config` names."""

    def __init__(self, config: Config) -> None:
        self._settings = config.outbox
        self.directory = _directory(config)
        self._parked = self.directory / "parked"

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
        for path in sorted(self.directory.glob(_PATTERN)):
            with suppress(FileNotFoundError):
                if not due_only or path.stat().st_mtime <= now:
                    paths.append(path)
        return paths

    def tagged(self, tag: str) -> list[Path]:
        """The waiting files that were added with `tag`, oldest first."""
        return sorted(self.directory.glob(f"*{tag}.{_PATTERN}"))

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
        return total

    def unpark(self) -> None:
        """Queue what was set aside for another try."""
        for path in self._parked.glob(_PATTERN):
            name = batch_files.file_name(batch_files.new_stem(), batch_files.count_of(path))
            with suppress(FileNotFoundError):
                path.rename(self.directory / name)

    def count(self, paths: Iterable[Path]) -> int:
        """How many scores the files hold."""
        return sum(map(batch_files.count_of, paths))

    def backlog(self) -> Backlog:
        """What is waiting now, and what has been set aside."""
        waiting = self.batches()
        reasons = Counter[str]()
        for path in self._parked.glob(_PATTERN):
            with suppress(FileNotFoundError):
                reasons.update(map(batch_files.reason_in, path.read_bytes().splitlines()))
        oldest_s = max(map(batch_files.age_s, waiting), default=0.0)
        return Backlog(self.count(waiting), oldest_s, dict(reasons))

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
        waiting = []
        parked = []
        reason = ""
        for line, record in entries:
            if record is None:
                reason = batch_files.DAMAGED
                parked.append(line)
            elif failure := failures.get(id(record)):
                reason = failure.reason
                if self._is_hopeless(failure, path):
                    parked.append(batch_files.line_of(record, reason))
                else:
                    waiting.append(line)
        self._rewrite(path, waiting, parked)
        return Delivery(len(entries) - len(waiting) - len(parked), len(parked), reason)

    def _is_hopeless(self, failure: Undelivered, path: Path) -> bool:
        if failure.kind == "no_document":
            return batch_files.age_s(path) > self._settings.give_up_s
        return failure.kind == "rejected"

    def _rewrite(self, path: Path, waiting: list[bytes], parked: list[bytes]) -> None:
        """Write what remains of a batch before removing it, so that a crash here loses nothing."""
        stem = batch_files.stem_of(path)
        count = batch_files.count_of(path)
        backoff_s = min(batch_files.age_s(path) * _BACKOFF_SHARE, _LONGEST_BACKOFF_S)
        backoff_s = max(backoff_s, self._settings.retry_s)
        if len(waiting) == count and not parked:
            batch_files.postpone(path, backoff_s)
            return
        if parked:
            batch_files.write(self._parked, f"{stem}-{count}", parked, hold_s=0.0)
        remainder = None
        if waiting:
            remainder = batch_files.write(self.directory, stem, waiting, backoff_s)
        if remainder != path:
            path.unlink(missing_ok=True)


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
