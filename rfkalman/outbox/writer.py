"""Writing from a command, which unlike the live search can afford to wait for its store."""

from __future__ import annotations

import time
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from ..config import Config
from ..errors import StoreError, logger_of
from ..model.candidate import Record
from ..stores import is_url, open_store
from ..stores.protocol import Outcome, Undelivered, Written
from .backlog import EARLY
from .batch_files import mark_of, stem_of
from .outbox import Batches, Delivery, Observer, Outbox
from .sweeper import Sweeper
from .tally import Tally

logger = logger_of(__name__)

# Marks the outbox files of commands, which the next command takes over.
_TAG = "-command"
_FEW_STEMS = 1000


class Writer:
    """Once `write` returns, the records are safe: in the store, or in the outbox of a server.

    Attributes
    ----------
    tally
        What the store has done with them so far.
    waiting
        How many were still queued in the outbox when it was closed.
    undelivered, reason
        How many had not reached the store when it was closed, and why. Those that merely have no
        document count only if none has one, which suggests the wrong index.
    trouble
        Why scores are waiting now, or "" once none is.
    """

    def __init__(self, config: Config) -> None:
        self.store = open_store(config=config)
        self.outbox = Outbox(config)
        self._remote = is_url(config.store or "")
        self._retry_s = config.outbox.retry_s
        self._stems: set[str] = set()  # of the outbox files that this command answers for
        self._most_stems = _FEW_STEMS
        self._sweeper = Sweeper(self.outbox)
        self._quiet_until = 0.0  # a store that has failed is left alone until then
        self._written = 0
        self._matched = 0  # how many ids the store turned out to know
        self._parked = 0
        self.tally = Tally()
        self._unwarned = Tally()
        self.waiting = 0
        self.undelivered = 0
        self.trouble = ""
        self.reason = "they were not yet due"

    def write(self, records: Sequence[Record], hold_s: float = 0.0, tag: str = "") -> list[Outcome]:
        """Make records safe, or raise `StoreError`.

        Parameters
        ----------
        records
            What the store is to get.
        hold_s
            With 0 a server gets them now. Otherwise it gets them from a `retry` that much later.
        tag
            See `Outbox.add`.

        Returns
        -------
        list of Written or Undelivered
            What has become of each so far. Those that are undelivered are in the outbox.
        """
        if self._remote:
            return self._queue(records, hold_s, tag)
        outcomes = self.store.write(records)
        self._count(outcomes)
        failures = [outcome.record for outcome in outcomes if isinstance(outcome, Undelivered)]
        self._queue(failures, hold_s, tag)
        return outcomes

    def resume(self) -> None:
        """Take over what earlier commands left undelivered, as their inputs are not read again."""
        self._stems.update(stem_of(path) for path in self.outbox.batches() if _TAG in path.name)
        self._deliver(self._own())

    def retry(self) -> None:
        """Deliver whatever has fallen due, from this run or an earlier one."""
        self._sweeper.sweep(self._deliver)
        if len(self._stems) > self._most_stems:  # or a command that runs for months would fill up
            self._stems = set(map(stem_of, self._own()))
            self._most_stems = 2 * len(self._stems) + _FEW_STEMS

    def warn(self) -> None:
        """Log what a user would not expect of the scores written since this was last called."""
        for warning in self._unwarned.warnings():
            logger.warning("%s", warning)
        self._unwarned = Tally()

    def close(self) -> None:
        """Try once more whatever of ours is left, and count it."""
        due = set(self.outbox.batches(due_only=True))
        self._deliver([path for path in self._own() if path in due])
        self.warn()
        early = self.outbox.count(path for path in self._own() if mark_of(path) == EARLY)
        self.waiting = self.outbox.count(self._own())
        self.undelivered = self._parked + self.waiting - early
        if self._written and not self._matched and not self.undelivered:
            self.undelivered = self._written
            self.reason = (
                "realfast's index has no document for any of these candidates; check --index"
            )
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
            f"{self.undelivered} scores did not reach the store: {self.reason}. "
            f"They are kept in {self.outbox.directory}, and rfkalman sync delivers them"
        )

    def _own(self) -> list[Path]:
        return [path for path in self.outbox.batches() if stem_of(path) in self._stems]

    def _queue(self, records: Sequence[Record], hold_s: float, tag: str) -> list[Outcome]:
        """Put records in the outbox, and deliver them unless they are to be held."""
        try:
            batches = self.outbox.add_batches(records, hold_s, tag or ("" if hold_s else _TAG))
        except StoreError:
            # With no room for the outbox, they are safe only if the store takes every one now.
            outcomes = self.store.write(records)
            if any(isinstance(outcome, Undelivered) for outcome in outcomes):
                raise
            self._count(outcomes)
            return outcomes
        self._written += len(records) if self._remote else 0
        self._stems.update(map(stem_of, batches))
        by_file: dict[Path, list[Outcome | None]]
        by_file = {path: [None] * len(batch) for path, batch in batches.items()}
        if not hold_s:
            self._deliver(list(batches), by_file.__setitem__, batches)
        known = chain.from_iterable(by_file.values())
        return [
            outcome or Undelivered(record, "busy", self.reason)
            for record, outcome in zip(records, known, strict=True)
        ]

    def _count(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, Written):
                self.tally.count(outcome)
                self._unwarned.count(outcome)

    def _deliver(
        self, paths: list[Path], observe: Observer | None = None, known: Batches | None = None
    ) -> Delivery | None:
        """None means that the store is failing. With no files, this tries whether it is back."""
        if time.monotonic() < self._quiet_until:
            return None
        try:
            if not paths:
                if self.trouble:
                    self.store.write([])
                return Delivery()
            delivery = self.outbox.deliver(self.store, paths, observe, known)
        except StoreError as error:
            self.reason = self.trouble = str(error)
            self._quiet_until = time.monotonic() + self._retry_s
            return None
        self._matched += delivery.delivered + delivery.tally.counts["other_candidate"]
        self._parked += delivery.parked
        self.tally.add(delivery.tally)
        self._unwarned.add(delivery.tally)
        self.reason = delivery.reason or self.reason
        if delivery.reason or (self.trouble and not self.outbox.has_batches()):
            self.trouble = delivery.reason
        return delivery
