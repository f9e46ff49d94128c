"""Scores on disk, waiting for their store.

The outbox is a folder of batch files, each written whole and then renamed. It needs no locks, so it works
on Lustre and NFS: two processes may at worst deliver a batch twice, which changes nothing. A file's
modification time says when it is next due.
"""

from __future__ import annotations

import base64
import hashlib
import json
import os
import time
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..config import Config
from ..errors import StoreError, cause_of
from ..model.candidate import Record
from . import is_url
from .protocol import Store, Undelivered

_SUFFIX = ".v1.jsonl"
_BATCH = 1000
_AT_ONCE = 3  # requests, so that the server works while the next is prepared
_LONGEST_BACKOFF_S = 3600.0
_DAMAGED = "its line in the outbox is damaged"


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


class Outbox:
    """The outbox of the store that `config` names."""

    def __init__(self, config: Config) -> None:
        self._settings = config.outbox
        self.directory = _directory(config)
        self._parked = self.directory / "parked"

    def add(self, records: Sequence[Record], hold_s: float = 0.0, tag: str = "") -> list[Path]:
        """Put `records` on disk, in files whose names have `tag`. They are due after `hold_s`."""
        paths = []
        try:
            for start in range(0, len(records), _BATCH):
                lines = [_line(record) for record in records[start : start + _BATCH]]
                paths.append(
                    _write(
                        self.directory,
                        f"{time.time_ns()}-{uuid.uuid4().hex[:12]}{tag}",
                        lines,
                        hold_s,
                    )
                )
        except OSError as error:
            raise StoreError(
                f"the outbox {self.directory} cannot be written: {cause_of(error)}"
            ) from error
        return paths

    def batches(self, due_only: bool = False) -> list[Path]:
        """The waiting files, oldest first."""
        paths, now = [], time.time()
        for path in sorted(self.directory.glob(f"*{_SUFFIX}")):
            with suppress(FileNotFoundError):
                if not due_only or path.stat().st_mtime <= now:
                    paths.append(path)
        return paths

    def deliver(self, store: Store, paths: Iterable[Path]) -> Delivery:
        """Send the files. If the store fails as a whole, that is raised and the rest stay as they are."""
        first, *rest = list(groups(paths)) or [[]]
        parts = [self._deliver_group(store, first)]  # alone, as it may have to connect and map
        if rest:
            with ThreadPoolExecutor(_AT_ONCE) as pool:
                parts += pool.map(lambda group: self._deliver_group(store, group), rest)
        reason = next((part.reason for part in reversed(parts) if part.reason), "")
        return Delivery(
            sum(part.delivered for part in parts), sum(part.parked for part in parts), reason
        )

    def unpark(self) -> None:
        """Queue what was set aside for another try."""
        for path in self._parked.glob(f"*{_SUFFIX}"):
            with suppress(FileNotFoundError):
                path.rename(
                    self.directory
                    / f"{time.time_ns()}-{uuid.uuid4().hex[:12]}.{_count(path)}{_SUFFIX}"
                )

    def count(self, paths: Iterable[Path]) -> int:
        """How many scores the files hold."""
        return sum(map(_count, paths))

    def backlog(self) -> Backlog:
        waiting, reasons = self.batches(), Counter[str]()
        for path in self._parked.glob(f"*{_SUFFIX}"):
            with suppress(FileNotFoundError):
                reasons.update(_reason(line) for line in path.read_bytes().splitlines())
        return Backlog(self.count(waiting), max(map(_age_s, waiting), default=0.0), dict(reasons))

    def _deliver_group(self, store: Store, paths: list[Path]) -> Delivery:
        contents, total = {}, Delivery()
        for path in paths:
            with suppress(FileNotFoundError):  # another process has delivered it
                contents[path] = [(line, _record(line)) for line in path.read_bytes().splitlines()]
                _postpone(
                    path, self._settings.retry_s
                )  # so that other processes leave it alone meanwhile
        records = [record for entries in contents.values() for _, record in entries if record]
        failures = (
            {id(failure.record): failure for failure in store.put(records)} if records else {}
        )
        for path, entries in contents.items():
            waiting, parked = [], []
            for line, record in entries:
                failure = failures.get(id(record))
                if record is None:
                    parked.append(line)
                    total.reason = _DAMAGED
                elif failure is not None:
                    total.reason = failure.reason
                    if self._hopeless(failure, path):
                        parked.append(_line(record, failure.reason))
                    else:
                        waiting.append(line)
            self._settle(path, waiting, parked)
            total.delivered += len(entries) - len(waiting) - len(parked)
            total.parked += len(parked)
        return total

    def _hopeless(self, failure: Undelivered, path: Path) -> bool:
        expired = failure.kind == "no_document" and _age_s(path) > self._settings.give_up_s
        return expired or failure.kind == "rejected"

    def _settle(self, path: Path, waiting: list[bytes], parked: list[bytes]) -> None:
        """Write what remains of a batch before removing it, so that a crash here loses nothing."""
        stem = path.name.split(".")[0]
        backoff_s = max(self._settings.retry_s, min(_age_s(path) / 4, _LONGEST_BACKOFF_S))
        if parked:
            _write(self._parked, f"{stem}-{_count(path)}", parked, 0.0)
        if len(waiting) == _count(path) and not parked:
            _postpone(path, backoff_s)
        elif not waiting or _write(self.directory, stem, waiting, backoff_s) != path:
            path.unlink(missing_ok=True)


def groups(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Files in groups that make about one bulk request."""
    group, size = [], 0
    for path in paths:
        group.append(path)
        size += _count(path)
        if size >= _BATCH:
            yield group
            group, size = [], 0
    if group:
        yield group


def _directory(config: Config) -> Path:
    store = config.store or ""
    if not is_url(store):
        store = str(Path(store).expanduser().absolute())
        if config.outbox.directory is None:
            return Path(f"{store}.outbox")
    base = (
        config.outbox.directory
        or Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state") / "rfkalman"
    )
    target = f"{store.rstrip('/')} {config.elastic.index}"  # one folder for each, so that no score strays
    return Path(base).expanduser().absolute() / hashlib.sha256(target.encode()).hexdigest()[:16]


def _count(path: Path) -> int:
    count = path.name.split(".")[1]
    return int(count) if count.isdecimal() else 1


def _age_s(path: Path) -> float:
    created = path.name.split("-")[0]
    return time.time() - int(created) / 1e9 if created.isdecimal() else 0.0


def _postpone(path: Path, seconds: float) -> None:
    with suppress(OSError):  # it is gone, or another user's: either way only the pacing suffers
        os.utime(path, (time.time() + seconds,) * 2)


def _write(directory: Path, stem: str, lines: list[bytes], hold_s: float) -> Path:
    directory.mkdir(parents=True, exist_ok=True)
    path, partial = (
        directory / f"{stem}.{len(lines)}{_SUFFIX}",
        directory / f".{uuid.uuid4().hex}.partial",
    )
    try:
        with partial.open("wb") as file:
            file.write(b"\n".join([*lines, b""]))
            file.flush()
            os.fsync(file.fileno())
        _postpone(partial, hold_s)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # some network file systems cannot sync a folder
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    return path


def _line(record: Record, reason: str | None = None) -> bytes:
    packed = record.packed and base64.b64encode(record.packed).decode()
    entry = {
        "document": record.document,
        "scored_us": record.scored_us,
        "packed": packed,
        "reason": reason,
    }
    return json.dumps(entry).encode()


def _record(line: bytes) -> Record | None:
    try:
        entry = json.loads(line)
        record = Record(
            entry["document"],
            entry["packed"] and base64.b64decode(entry["packed"]),
            entry["scored_us"],
        )
        return record if record.id and record.precedence else None
    except (ValueError, KeyError, TypeError):
        return None


def _reason(line: bytes) -> str:
    return (json.loads(line).get("reason") if _record(line) else None) or _DAMAGED
