"""Working through an outbox's backlog, at a cost that does not grow with an outage."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from . import handed
from .outbox import Delivery, Outbox, groups

# Listing files, and sending scores that are not taken, may use this share of a core.
_WASTED_SHARE = 0.005
_FREE_S = 0.01  # what a sweep may waste without a rest; a backlog of some hundreds costs less
_TIDY_EVERY_S = 3600.0


class Sweeper:
    """Offers the batches that are due to a store, and rests after effort that achieved nothing."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        # What one sweep leaves is for the next, so that every batch gets its turn.
        self._groups: deque[list[Path]] = deque()
        self._rest_until = 0.0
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
        if attempt([]) is None or time.monotonic() < self._rest_until:
            return
        started = time.thread_time()
        if not self._groups:
            self._groups.extend(groups(self._outbox.batches(due_only=True)))
        listing_s = time.thread_time() - started
        fruitless_s = 0.0
        while self._groups and fruitless_s < _FREE_S:
            started = time.thread_time()
            delivery = attempt(self._groups.popleft())
            if delivery is None or delivery.is_fruitless:
                fruitless_s += time.thread_time() - started
            if delivery is None:
                break
        self._rest_until = time.monotonic() + (listing_s + fruitless_s - _FREE_S) / _WASTED_SHARE

    def _tidy(self) -> None:
        if time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _TIDY_EVERY_S
            for folder in self._outbox.folders.all():
                for path in handed.expired(folder):
                    with suppress(OSError):
                        path.unlink()
