"""A cap on the processor time of a chore whose cost grows with the backlog."""

from __future__ import annotations

import math
import time

_SHARE = 0.01  # of a core


class Allowance:
    """Time that is earned at 1% of a core, and can be saved up to `burst_s`. It starts full."""

    def __init__(self, burst_s: float) -> None:
        self._burst_s = burst_s
        self._even_at = -math.inf  # when all that has been spent will have been earned

    @property
    def is_spent(self) -> bool:
        """Whether the chore must wait."""
        return time.monotonic() < self._even_at

    def spend_since(self, started: float) -> None:
        """Pay for what this thread has done since `time.thread_time` was `started`."""
        cost_s = time.thread_time() - started
        full_at = time.monotonic() - self._burst_s / _SHARE
        self._even_at = max(self._even_at, full_at) + cost_s / _SHARE
