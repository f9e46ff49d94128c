"""Getting live scores to their store without making the search wait for it."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config import Config
from ..errors import StoreError, cause_of, logger_of
from ..model.candidate import Record
from ..stores import open_store
from ..stores.protocol import Store
from .outbox import Delivery, Outbox
from .sweeper import Sweeper

logger = logger_of(__name__)

# When the disk fails too, this many records are kept, so that the host cannot run out of memory.
_HELD_IN_MEMORY = 20_000
_CLOSING_WAITS = 5  # closing may take this many times max_wait_s


@dataclass
class _Rush:
    """Outbox files that the search is waiting on, until `deadline` by the monotonic clock."""

    paths: list[Path]
    deadline: float
    done: threading.Event = field(default_factory=threading.Event)


class Courier:
    """An outbox, and a thread that empties it.

    Parameters
    ----------
    config
        The settings, which name the store.
    hold_s
        How long a score that missed its `rush` is left alone. Beside realfast this keeps late
        writes clear of the host's own updates, which fail if they meet another.
    """

    def __init__(self, config: Config, hold_s: float = 0.0) -> None:
        self._config = config
        self.hold_s = hold_s
        self.outbox = Outbox(config)
        self._start()

    def _start(self) -> None:
        self._pid = os.getpid()
        # None in this queue tells the thread to stop.
        self._rushes: queue.SimpleQueue[_Rush | None] = queue.SimpleQueue()
        self._unwritten: deque[Record] = deque(maxlen=_HELD_IN_MEMORY)
        self._store: Store | None = None
        self._sweeper = Sweeper(self.outbox)
        self._trouble: str | None = None
        self._last_reason = ""
        self._disk_trouble = False
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="rfkalman-courier", daemon=True)
        self._thread.start()

    def submit(self, records: Sequence[Record], tag: str = "") -> list[Path]:
        """Put `records` on disk, or failing that hold them in memory.

        Any process that shares the outbox can then find their files by the `tag`; see `handover`.

        Returns
        -------
        list of Path
            The outbox files to `rush`; none if the records are only in memory.
        """
        if self._pid != os.getpid():  # a forked child inherits no thread
            self._start()
        try:
            paths = self.outbox.add(records, self.hold_s, tag)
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

    def rush(self, paths: list[Path], wait_s: float | None = None) -> None:
        """Deliver some files now. While the store is failing, this returns at once.

        Parameters
        ----------
        paths
            What `submit` returned.
        wait_s
            The longest to wait for them; by default the setting ``outbox.max_wait_s``.
        """
        if self._trouble is not None or not (paths or self._unwritten):
            return
        wait_s = self._config.outbox.max_wait_s if wait_s is None else wait_s
        rush = _Rush(paths, time.monotonic() + wait_s)
        self._rushes.put(rush)
        if not rush.done.wait(wait_s) and wait_s:
            self._report(f"the store took more than {wait_s:g} s")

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
                "%d scores wait in %s; rfkalman sync delivers them", waiting, self.outbox.directory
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
                self._attempt([], close=True)
                return
            self._serve(rush)

    def _serve(self, rush: _Rush) -> None:
        is_late = time.monotonic() >= rush.deadline
        if not (is_late and self.hold_s):
            deadline = rush.deadline if self._config.outbox.max_wait_s else None
            self._attempt(rush.paths, deadline)
        rush.done.set()

    def _sweep(self) -> None:
        try:
            self._sweeper.sweep(self._attempt_after_rushes)
        except OSError as error:
            self._report(cause_of(error))

    def _attempt_after_rushes(self, paths: list[Path]) -> Delivery | None:
        """Deliver part of the backlog, letting new scores go first."""
        while paths and not self._closing and not self._rushes.empty():
            if rush := self._rushes.get():
                self._serve(rush)
            else:
                self._rushes.put(None)
        return self._attempt(paths)

    def _attempt(
        self, paths: list[Path], deadline: float | None = None, close: bool = False
    ) -> Delivery | None:
        """Deliver `paths`, or give None if the store does not answer.

        An answer after `deadline` does not end a spell of trouble, or a slow store would hold up
        every segment.
        """
        try:
            if self._store is None:
                self._store = open_store(config=self._config)
            # Even with nothing to send this connects and maps, which spares a later rush.
            self._store.put([])
            self._send_unwritten(self._store)
            delivery = self.outbox.deliver(self._store, paths)
            if close:
                self._store.close()
        except Exception as error:
            logger.debug("the failure in full", exc_info=True)
            self._report(cause_of(error))
            return None
        self._log(delivery)
        if self._trouble and (deadline is None or time.monotonic() < deadline):
            logger.info("the store is answering again")
            self._trouble = None
        return delivery

    def _log(self, delivery: Delivery) -> None:
        folder = self.outbox.directory
        for warning in delivery.tally.warnings():
            logger.warning("%s", warning)
        if delivery.parked:
            logger.error(
                "%d scores were set aside in %s: %s", delivery.parked, folder, delivery.reason
            )
        elif delivery.reason and delivery.reason != self._last_reason:
            logger.warning("some scores wait in %s: %s", folder, delivery.reason)
        self._last_reason = delivery.reason or self._last_reason

    def _send_unwritten(self, store: Store) -> None:
        """Move what is held in memory to the outbox, or failing that straight to the store."""
        records = [self._unwritten.popleft() for _ in range(len(self._unwritten))]
        try:
            if records:
                self.outbox.add(records)
        except StoreError:
            try:
                records = [failure.record for failure in store.put(records)]
            finally:
                self._unwritten.extend(records)

    def _report(self, trouble: str) -> None:
        if self._trouble is None:
            logger.warning("scores will wait in %s: %s", self.outbox.directory, trouble)
        self._trouble = trouble
