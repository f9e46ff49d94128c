"""What the health page puts first, as someone may have to act on it."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping

from ..model.physics import SECONDS_PER_DAY
from ..model.statuses import ERROR, OK
from ..outbox.backlog import STUCK_S, Backlog
from ..outbox.states import CLOCK_SLACK_S

_SILENT_DAYS = 2
_MANY_ERRORS = 0.01  # of the candidates


def troubles_of(
    last_scored_us: int | None,
    statuses: Mapping[str, int],
    backlog: Backlog,
    alerts: Mapping[str, object] | None,
) -> Iterator[str]:
    """Each in a sentence, from a store's latest score and counts, and this machine's records."""
    age_s = 0.0 if last_scored_us is None else time.time() - last_scored_us / 1e6
    if age_s > _SILENT_DAYS * SECONDS_PER_DAY:
        yield f"No score has arrived for {age_s / SECONDS_PER_DAY:.0f} days."
    if max(-age_s, backlog.ahead_s) > CLOCK_SLACK_S:
        yield "Some scores are dated in the future. Check the clocks."
    total = sum(statuses.values())
    errors = statuses.get(ERROR, 0)
    unscored = total - statuses.get(OK, 0)
    if errors > _MANY_ERRORS * total:
        yield f"Scoring failed for {errors:,} of {total:,} candidates."
    if unscored - errors > total / 2:
        yield f"{unscored:,} of {total:,} candidates have no score. Their statuses say why."
    if backlog.oldest_s > STUCK_S:
        yield f"{backlog.waiting:,} scores wait in the outbox, some for over ten minutes."
    if parked := sum(backlog.parked.values()):
        yield f"{parked:,} scores were set aside because of a fault."
    if alerts and (alerts["failing"] or alerts["troubles"]):
        yield "Some alerts are not getting through."
