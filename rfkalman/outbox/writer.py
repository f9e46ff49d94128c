"""The sender in a command, which can wait for its store and must answer for each of its scores."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ..config import Config
from ..errors import StoreError, logger_of
from ..model.candidate import Record
from ..stores import open_store
from ..stores.protocol import Outcome, Undelivered, Written
from ..stores.same_pulse import under_stored_ids
from .batch_files import count_of, mark_of, stem_of
from .sender import Delivery, Sender
from .states import BatchState

logger = logger_of(__name__)

# Marks the outbox files of commands, which the next command takes over.
_TAG = "-command"
_FEW_STEMS = 1000


class Writer(Sender):
    """Once `write` returns, the records are safe: in the store, or in the outbox of a server.

    Attributes
    ----------
    waiting
        How many were still queued in the outbox when it was closed.
    undelivered
        How many had not reached the store when it was closed. Those that merely have no document
        count only if none has one, which suggests the wrong index.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.store = open_store(config=config)  # now, so that a wrong name fails before any work
        self.waiting = 0
        self.undelivered = 0
        self._stems: set[str] = set()  # of the outbox files that this command answers for
        self._most_stems = _FEW_STEMS
        self._queued = 0  # for a server
        self._is_wrong_index = False

    def write(self, records: Sequence[Record], hold_s: float = 0.0) -> list[Outcome]:
        """Make records safe, or raise `StoreError`.

        With a `hold_s`, a server gets them from a `retry` that much later, and otherwise now.

        Returns
        -------
        list of Written or Undelivered
            What has become of each so far. Those that are undelivered are in the outbox.
        """
        if not self._is_resting():
            with suppress(StoreError):  # which writing will meet too
                records = under_stored_ids(records, self.store)
        if self.store.is_remote:
            return self._queue(records, hold_s)
        outcomes = self._write_directly(records)
        self._queue([item.record for item in outcomes if isinstance(item, Undelivered)], 0.0)
        return outcomes

    def resume(self) -> None:
        """Take over what earlier commands left for a server, as their inputs are not read again."""
        if self.store.is_remote:
            self._stems.update(stem_of(path) for path in self.outbox.batches() if _TAG in path.name)
            self.send(self._own())

    def retry(self) -> None:
        """Deliver whatever has fallen due, from this run or an earlier one."""
        if not self._is_resting():
            self.send_due()
        if len(self._stems) > self._most_stems:  # or a command that runs for months would fill up
            self._stems = set(map(stem_of, self._own()))
            self._most_stems = 2 * len(self._stems) + _FEW_STEMS

    def close(self) -> None:
        """Try once more whatever of ours is left, and count it."""
        if not self._is_resting():
            self.send(path for path in self.outbox.due() if stem_of(path) in self._stems)
        if self._queued and self.failed_at is None:
            self.restore()
        self.warn()
        left = self._own()
        early = sum(count_of(path) for path in left if mark_of(path) == BatchState.EARLY.mark)
        self.waiting = sum(map(count_of, left))
        self.undelivered = self.total.parked + self.waiting - early
        matched = self.total.delivered + self.total.tally.counts["other_candidate"]
        if self._queued and not matched and not self.undelivered:
            self.undelivered = self._queued
            self._is_wrong_index = True
        elif early:
            logger.warning(
                "%d candidates have no document in the index; their scores are kept in %s",
                early,
                self.outbox.directory,
            )
        try:
            self.store.close()
        except StoreError as error:
            logger.warning("%s", error)

    def shortfall(self) -> str:
        """What to tell the user when some records are `undelivered`."""
        return (
            f"{self.undelivered} scores did not reach the store: {self._reason()}. "
            f"They are kept in {self.outbox.directory}, "
            "and rfkalman sync delivers them, given the same settings"
        )

    def _reason(self) -> str:
        if self._is_wrong_index:
            return "realfast's index has no document for any of these candidates; check --index"
        return self.trouble or self.total.reason or "they were not yet due"

    def _is_resting(self) -> bool:
        """A store that has failed is left alone for a while."""
        rest_s = self._config.outbox.retry_s
        return self.failed_at is not None and time.monotonic() < self.failed_at + rest_s

    def _own(self) -> list[Path]:
        return [path for path in self.outbox.batches() if stem_of(path) in self._stems]

    def _write_directly(self, records: Sequence[Record]) -> list[Outcome]:
        outcomes = self.offer(records)
        delivery = Delivery()
        for outcome in outcomes:
            if isinstance(outcome, Written):
                delivery.tally.count(outcome)
        self.count(delivery)
        return outcomes

    def _queue(self, records: Sequence[Record], hold_s: float) -> list[Outcome]:
        """Put records in the outbox, and deliver them unless they are to be held."""
        try:
            batches = self.outbox.add(records, hold_s, "" if hold_s else _TAG)
        except StoreError:
            # With no room for the outbox, they are safe only if the store takes every one now.
            outcomes = self._write_directly(records)
            if any(isinstance(outcome, Undelivered) for outcome in outcomes):
                raise
            return outcomes
        self._queued += len(records) if self.store.is_remote else 0
        self._stems.update(map(stem_of, batches))
        by_file: dict[Path, list[Outcome | None]]
        by_file = {path: [None] * len(batch) for path, batch in batches.items()}
        if not hold_s and not self._is_resting():
            self.send(batches, batches, by_file)
        known = chain.from_iterable(by_file.values())
        return [
            outcome or Undelivered(record, "busy", self._reason())
            for record, outcome in zip(records, known, strict=True)
        ]
