"""Counting the outbox's backlog for the health page, the more rarely the larger it is."""

from __future__ import annotations

import threading
import time

from ..stores.allowance import Allowance
from ..stores.backlog import Backlog
from ..stores.outbox import Outbox

_BURST_S = 0.05
_MOST_FILES_READ = 200


class BacklogGauge:
    """Gives the last count until another has been earned."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._lock = threading.Lock()
        self._backlog: Backlog | None = None
        self._allowance = Allowance(_BURST_S)

    def read(self) -> Backlog:
        """The backlog: as it is if it is small, and as it was up to a minute or so ago if not."""
        with self._lock:
            if self._backlog is None or not self._allowance.is_spent:
                started = time.thread_time()
                self._backlog = self._outbox.backlog(_MOST_FILES_READ)
                self._allowance.spend_since(started)
            return self._backlog
