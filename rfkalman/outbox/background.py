"""The sender in a thread of its own, so that the search never waits long for its store."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..config import Config
from ..errors import StoreError, cause_of, logger_of
from ..model.candidate import Record
from .outbox import Outbox
from .sender import Sender

logger = logger_of(__name__)

# When the disk fails too, this many records are kept, so that the host cannot run out of memory.
_HELD_IN_MEMORY = 20_000
_CLOSING_WAITS = 5  # closing may take this many times max_wait_s


@dataclass
class _Rush:
    """Outbox files that the search is waiting on, until `deadline` by the monotonic clock."""

    paths: list[Path]
    deadline: float
    is_held: bool
    done: threading.Event = field(default_factory=threading.Event)


class BackgroundSender:
    """An outbox, and a thread in which a `Sender` empties it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.outbox = Outbox(config)
        self._start()

    def _start(self) -> None:
        self._pid = os.getpid()
        self._sender = Sender(self._config)
        # None in this queue tells the thread to stop.
        self._rushes: queue.SimpleQueue[_Rush | None] = queue.SimpleQueue()
        self._unwritten: deque[Record] = deque(maxlen=_HELD_IN_MEMORY)
        self._is_slow = False
        self._disk_trouble = False
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="rfkalman-sender", daemon=True)
        self._thread.start()

    def submit(self, records: Sequence[Record], hold_s: float = 0.0) -> list[Path]:
        """Put `records` in the outbox, due after `hold_s`, or failing that hold them in memory.

        Returns
        -------
        list of Path
            The files to `rush`; none if the records are only in memory.
        """
        if self._pid != os.getpid():  # a forked child inherits no thread
            self._start()
        try:
            paths = list(self.outbox.add(records, hold_s))
        except StoreError as error:
            if not self._disk_trouble or len(self._unwritten) + len(records) > _HELD_IN_MEMORY:
                logger.error(
                    "%s; the last %d scores are held in memory only", error, _HELD_IN_MEMORY
                )
            self._disk_trouble = True
            self._unwritten.extend(records)
            return []
        self._disk_trouble = False
        return paths

    def rush(self, paths: list[Path], is_held: bool = False) -> None:
        """Send some files now, and wait up to ``outbox.max_wait_s`` for that.

        While the store is failing or slow, this returns at once. Files that `is_held` and miss
        their moment are left until they are due.
        """
        if self._sender.failed_at is not None or self._is_slow or not (paths or self._unwritten):
            return
        wait_s = self._config.outbox.max_wait_s
        rush = _Rush(paths, time.monotonic() + wait_s, is_held)
        self._rushes.put(rush)
        if not rush.done.wait(wait_s) and wait_s:
            self._is_slow = True
            logger.warning(
                "the store took more than %g s, so the search goes on while its scores wait in %s",
                wait_s,
                self.outbox.directory,
            )

    def close(self) -> None:
        """Give what is due a last, bounded chance, and stop."""
        if self._pid != os.getpid() or self._closing:
            return
        self._closing = True
        self._rushes.put(None)
        self._thread.join(_CLOSING_WAITS * self._config.outbox.max_wait_s)
        if self._unwritten:
            logger.error(
                "%d scores could reach neither the outbox nor the store", len(self._unwritten)
            )
        if waiting := self.outbox.backlog().waiting:
            logger.warning(
                "%d scores wait in %s; rfkalman sync delivers them, given the same settings",
                waiting,
                self.outbox.directory,
            )

    def _run(self) -> None:
        next_sweep = 0.0
        while True:
            try:
                rush = self._rushes.get(timeout=max(next_sweep - time.monotonic(), 0))
            except queue.Empty:
                self._sweep()
                next_sweep = time.monotonic() + self._config.outbox.retry_s
                continue
            if rush is None:
                self._sweep()
                with self._outliving():
                    self._sender.store.close()
                return
            self._serve(rush)

    def _serve(self, rush: _Rush) -> None:
        if not (rush.is_held and time.monotonic() >= rush.deadline):
            with self._outliving():
                self._save_unwritten()
                self._sender.send(rush.paths)
        rush.done.set()

    def _sweep(self) -> None:
        with self._outliving():
            if self._sender.probe():
                # Only here does a slow spell end, or a slow store would hold up every segment.
                self._is_slow = False
                self._save_unwritten()
                self._sender.send_due(between=self._serve_waiting)

    def _serve_waiting(self) -> None:
        """Let new scores go before the backlog."""
        while not self._closing and not self._rushes.empty():
            if rush := self._rushes.get():
                self._serve(rush)
            else:
                self._rushes.put(None)

    def _save_unwritten(self) -> None:
        """Move what is held in memory to the outbox, or failing that straight to the store."""
        records = [self._unwritten.popleft() for _ in range(len(self._unwritten))]
        try:
            self.outbox.add(records)
        except StoreError:
            try:
                records = [failure.record for failure in self._sender.store.put(records)]
            finally:
                self._unwritten.extend(records)

    @contextmanager
    def _outliving(self) -> Iterator[None]:
        """Keep the thread alive whatever fails, and log how things stand."""
        try:
            yield
        except Exception as error:
            self._sender.fail(cause_of(error))
        self._sender.report()
