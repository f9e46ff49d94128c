"""Emptying the outbox into its store, for the search, the commands and ``sync`` alike."""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..errors import StoreError, cause_of, is_passing, logger_of
from ..model.candidate import Record
from ..stores import open_store
from ..stores.protocol import Outcome, Store, Undelivered, Written
from . import batch_files
from .allowance import Allowance
from .outbox import Batches, Outbox
from .prune import retire_unplaced
from .states import FAULTS, QUEUED, BatchState, backoff_s, state_after
from .tally import Tally

logger = logger_of(__name__)

_AT_ONCE = 3  # requests, so that the server works while the next is prepared
_BURST_S = 0.5  # of fruitless effort; enough that a small backlog never has to wait
_TIDY_EVERY_S = 3600.0
_RESTORING_SHARE = 0.02  # of the time, at most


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


class _Line(NamedTuple):
    """A line of a batch file: its text if that has been read, and its record unless damaged."""

    read_text: bytes | None
    record: Record | None

    @property
    def text(self) -> bytes:
        if self.read_text is None and self.record is not None:
            return batch_files.line_of(self.record)
        return self.read_text or b""


class Sender:
    """Offers the outbox's batches to the store, and files what it does not take by its state.

    Attributes
    ----------
    total
        What has become of all that was sent.
    trouble
        Why scores are waiting now, or "" once none is.
    failed_at
        When the store last failed as a whole, by the monotonic clock, unless it has answered since.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.outbox = Outbox(config)
        self.total = Delivery()
        self.trouble = ""
        self.failed_at: float | None = None
        self._unreported = Delivery()
        self._reported_trouble = ""
        # What one call of `send_due` leaves is for the next, so that every batch gets its turn.
        self._due: deque[list[Path]] = deque()
        self._waste = Allowance(_BURST_S)
        self._tidy_at = 0.0
        self._restore_at = 0.0

    @cached_property
    def store(self) -> Store:
        """It is opened when it is first needed, by the thread that needs it."""
        return open_store(config=self._config)

    def probe(self) -> bool:
        """Whether the store answers. This also connects and maps, which spares `send` that."""
        return self._attempt(lambda: self._deliver({}, {})) is not None

    def send(
        self,
        paths: Iterable[Path],
        known: Batches | None = None,
        outcomes: dict[Path, list[Outcome | None]] | None = None,
    ) -> Delivery | None:
        """Send some files now, whether or not they are due.

        Parameters
        ----------
        paths, known
            The files, and the records of any that need not be read.
        outcomes
            Is filled with what became of each line of each file. A damaged one has None.

        Returns
        -------
        Delivery or None
            None if the store failed as a whole. The files that it did not get stay as they were.
        """

        def deliver_group(group: list[Path]) -> Delivery:
            contents = self._claim(group, known or {})
            return self._deliver(contents, {} if outcomes is None else outcomes)

        def deliver_all() -> Delivery:
            # The first request goes alone, as it may have to connect and map.
            total = deliver_group(groups[0])
            with ThreadPoolExecutor(_AT_ONCE) as pool:
                for part in pool.map(deliver_group, groups[1:]):
                    total.add(part)
            return total

        groups = list(batch_files.groups(paths))
        return self._attempt(deliver_all) if groups else Delivery()

    def send_due(self, between: Callable[[], None] = lambda: None) -> None:
        """Send what is due, a bulk request at a time, and call `between` before each.

        Its cost does not grow with an outage. The outbox is not even listed while the store is
        failing, and the sender rests after effort that achieved nothing.
        """
        self._tidy()
        if (self.trouble and not self.probe()) or self._waste.is_spent:
            return
        if self.failed_at is None:
            self.restore()
        if not self._due:
            started = time.thread_time()
            self._due.extend(batch_files.groups(self.outbox.due()))
            self._waste.spend_since(started)
        while self._due:
            between()
            started = time.thread_time()
            delivery = self.send(self._due.popleft())
            if delivery is None or delivery.is_fruitless:
                self._waste.spend_since(started)
                if delivery is None or self._waste.is_spent:
                    return

    def offer(self, records: Sequence[Record]) -> list[Outcome]:
        """`Store.write`, in which a record that fails the whole request fails only itself."""
        try:
            return self.store.write(records)
        except Exception as error:
            is_bad_request = getattr(error, "status", None) == HTTPStatus.BAD_REQUEST
            is_stores_own = isinstance(error, StoreError) and not is_bad_request
            if is_stores_own or is_passing(error) or not records:
                raise
            logger.debug("the failure in full", exc_info=True)
            cause = cause_of(error)
        if len(records) == 1:
            self.store.write([])  # which raises if the fault is not the record's
            return [Undelivered(records[0], "rejected", f"it cannot be stored: {cause}")]
        middle = len(records) // 2
        return self.offer(records[:middle]) + self.offer(records[middle:])

    def restore(self) -> None:
        """Have the store put back what its host has dropped, unless that was done just now."""
        if time.monotonic() < self._restore_at:
            return
        started = time.monotonic()
        with suppress(StoreError):  # the journal keeps them for the next time
            if restored := self.store.restore():
                logger.info("%d scores or labels were restored after a move", restored)
        spent_s = time.monotonic() - started
        self._restore_at = started + max(self._config.outbox.retry_s, spent_s / _RESTORING_SHARE)

    def count(self, delivery: Delivery) -> None:
        """Add to the `total`, and to what is yet to be reported."""
        self.total.add(delivery)
        self._unreported.add(delivery)

    def fail(self, cause: str) -> None:
        """Note that nothing can be sent for now."""
        logger.debug("the failure in full", exc_info=True)
        self.trouble = cause
        self.failed_at = time.monotonic()

    def warn(self) -> None:
        """Log what a user would not expect of the scores sent since this was last called."""
        for warning in self._unreported.tally.warnings():
            logger.warning("%s", warning)
        self._unreported = Delivery()

    def report(self) -> None:
        """`warn`, and log any change in the `trouble`, for a process that runs unattended."""
        folder = self.outbox.directory
        if parked := self._unreported.parked:
            logger.error(
                "%d scores were set aside in %s: %s", parked, folder, self._unreported.reason
            )
        self.warn()
        if self.trouble and self.trouble != self._reported_trouble:
            logger.warning("scores will wait in %s: %s", folder, self.trouble)
        elif self._reported_trouble and not self.trouble:
            logger.warning("no score waits for the store now")
        self._reported_trouble = self.trouble

    def _attempt(self, deliver: Callable[[], Delivery]) -> Delivery | None:
        try:
            delivery = deliver()
        except StoreError as error:
            self.fail(str(error))
            return None
        self.failed_at = None
        self.count(delivery)
        if trouble := delivery.reason or self.trouble:
            self.trouble = trouble if self.outbox.has_waiting() else ""
        return delivery

    def _claim(self, paths: list[Path], known: Batches) -> dict[Path, list[_Line]]:
        """Read the files, and postpone them so that other processes leave them alone meanwhile."""
        contents = {}
        for path in paths:
            try:
                if path in known:
                    contents[path] = [_Line(None, record) for record in known[path]]
                else:
                    texts = path.read_bytes().splitlines()
                    contents[path] = [_Line(text, batch_files.record_in(text)) for text in texts]
            except FileNotFoundError:  # another process has delivered it
                continue
            except OSError as error:
                _warn_of_unreadable(cause_of(error))
            batch_files.postpone(path, self._config.outbox.retry_s)
        return contents

    def _deliver(
        self, contents: dict[Path, list[_Line]], outcomes: dict[Path, list[Outcome | None]]
    ) -> Delivery:
        """One bulk request."""
        records = [line.record for lines in contents.values() for line in lines if line.record]
        answers = iter(self.offer(records))
        total = Delivery()
        for path, lines in contents.items():
            outcomes[path] = [next(answers) if line.record else None for line in lines]
            total.add(self._settle(path, lines, outcomes[path]))
        return total

    def _settle(self, path: Path, lines: list[_Line], outcomes: list[Outcome | None]) -> Delivery:
        """Sort a file's lines into those delivered, still queued and set aside."""
        delivery = Delivery()
        queued: list[tuple[_Line, BatchState]] = []
        aside: dict[BatchState, list[bytes]] = defaultdict(list)
        for line, outcome in zip(lines, outcomes, strict=True):
            if outcome is None:
                delivery.reason = batch_files.DAMAGED
                aside[BatchState.PARKED].append(line.text)
            elif isinstance(outcome, Written):
                delivery.delivered += 1
                delivery.tally.count(outcome)
            else:
                state = state_after(outcome, batch_files.age_s(path), self._config.outbox)
                if state in FAULTS:
                    delivery.reason = outcome.reason
                if state in QUEUED:
                    queued.append((line, state))
                else:
                    aside[state].append(batch_files.line_of(outcome.record, outcome.reason))
                    delivery.tally.count(outcome)
        delivery.parked = len(aside.get(BatchState.PARKED, ()))
        delivery.is_fruitless = len(queued) == len(lines)
        # What is set aside is written before the batch goes, so that a crash here loses nothing.
        for state, texts in aside.items():
            stem = batch_files.aside_stem(path)
            batch_files.write(path.parent / state.folder, stem, texts, 0.0, state.mark)
        self._leave(path, queued, unchanged=delivery.is_fruitless)
        return delivery

    def _leave(self, path: Path, queued: list[tuple[_Line, BatchState]], unchanged: bool) -> None:
        """Make a batch hold only what is still `queued`, and say when that is next due."""
        if not queued:
            path.unlink(missing_ok=True)
            return
        state = (
            BatchState.EARLY
            if all(each is BatchState.EARLY for _, each in queued)
            else BatchState.WAITING
        )
        wait_s = backoff_s(state, batch_files.age_s(path), self._config.outbox)
        stem = batch_files.stem_of(path)
        remainder = path.parent / batch_files.file_name(stem, len(queued), state.mark)
        if unchanged:
            batch_files.postpone(path, wait_s)
            with suppress(FileNotFoundError):
                path.rename(remainder)
            return
        batch_files.write(path.parent, stem, [line.text for line, _ in queued], wait_s, state.mark)
        if remainder != path:
            path.unlink(missing_ok=True)

    def _tidy(self) -> None:
        if time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _TIDY_EVERY_S
            for path in self.outbox.expired_copies():
                with suppress(OSError):
                    path.unlink()
            with suppress(OSError):
                retire_unplaced(self.outbox, self._config.outbox.give_up_s)


@lru_cache
def _warn_of_unreadable(cause: str) -> None:
    logger.error("some scores cannot be read from the outbox, and wait there: %s", cause)
