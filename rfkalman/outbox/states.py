"""When a score that the store did not take is tried again, and when it is set aside."""

from __future__ import annotations

import math

from ..config import OutboxConfig
from ..stores.protocol import Undelivered

# A batch that is not taken waits for this share of its age, so its tries become steadily rarer.
_BACKOFF_SHARE = 0.25
_LONGEST_BACKOFF_S = 3600.0
_EARLY_RETRY_S = 1.0  # a document that is merely on its way is looked for this soon


def is_routine(failure: Undelivered) -> bool:
    """Whether the host's own ways explain it. A document that was seen being made should exist."""
    if failure.kind == "no_document":
        return failure.record.indexing is None
    return failure.kind == "other_candidate"


def patience_s(failure: Undelivered, settings: OutboxConfig) -> float:
    """The age at which a score that fails in this way is set aside."""
    unindexed_s = min(settings.unindexed_s, settings.give_up_s)
    if failure.kind == "busy":
        return math.inf
    if failure.kind == "no_document":
        return unindexed_s if is_routine(failure) else settings.give_up_s
    if failure.kind == "other_candidate" and failure.record.provisional:
        return unindexed_s  # its own document may yet appear, under another prefix
    return -math.inf


def backoff_s(age_s: float, is_early: bool, settings: OutboxConfig) -> float:
    """How long a batch of this age waits. One that `is_early` waits only for its documents."""
    soonest_s = min(settings.retry_s, _EARLY_RETRY_S) if is_early else settings.retry_s
    return max(min(age_s * _BACKOFF_SHARE, _LONGEST_BACKOFF_S), soonest_s)
