"""Working through an outbox's backlog, at a cost that does not grow with an outage."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from . import copies
from .allowance import Allowance
from .outbox import Delivery, Outbox, groups

_BURST_S = 0.5  # enough that a small backlog never has to wait
_TIDY_EVERY_S = 3600.0


class Sweeper:
    """Offers the batches that are due to a store, and rests after effort that achieved nothing."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        # What one sweep leaves is for the next, so that every batch gets its turn.
        self._groups: deque[list[Path]] = deque()
        # For listing the files, and for sending scores that are not taken.
        self._waste = Allowance(_BURST_S)
        self._tidy_at = 0.0

    def sweep(self, attempt: Callable[[list[Path]], Delivery | None]) -> None:
        """Deliver what is due, a bulk request at a time.

        Parameters
        ----------
        attempt
            Delivers some files, or gives None if the store is failing. It is first called with no
            files, so that the outbox is not even listed during an outage.
        """
        self._tidy()
        if attempt([]) is None or self._waste.is_spent:
            return
        if not self._groups:
            started = time.thread_time()
            self._groups.extend(groups(self._outbox.batches(due_only=True)))
            self._waste.spend_since(started)
        while self._groups:
            started = time.thread_time()
            delivery = attempt(self._groups.popleft())
            if delivery is None or delivery.is_fruitless:
                self._waste.spend_since(started)
                if delivery is None or self._waste.is_spent:
                    return

    def _tidy(self) -> None:
        if time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _TIDY_EVERY_S
            for folder in self._outbox.folders.all():
                for path in copies.expired(folder):
                    with suppress(OSError):
                        path.unlink()
