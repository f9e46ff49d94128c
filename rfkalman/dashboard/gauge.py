"""Counting the outbox's backlog for the health page, the more rarely the larger it is."""

from __future__ import annotations

import threading
import time

from ..stores.backlog import Backlog
from ..stores.outbox import Outbox

_SHARE = 0.01  # of a core, however often the page is asked for
_FREE_S = 0.02  # a count that costs less is made every time
_MOST_FILES_READ = 200


class BacklogGauge:
    """Gives the last count until another has been earned."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._lock = threading.Lock()
        self._backlog: Backlog | None = None
        self._good_until = 0.0

    def read(self) -> Backlog:
        """The backlog: as it is if it is small, and as it was up to a minute or so ago if not."""
        with self._lock:
            if self._backlog is None or time.monotonic() >= self._good_until:
                started = time.thread_time()
                self._backlog = self._outbox.backlog(_MOST_FILES_READ)
                cost_s = time.thread_time() - started
                self._good_until = time.monotonic() + (cost_s - _FREE_S) / _SHARE
            return self._backlog
