"""``rfkalman doctor``'s report."""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, field
from typing import Literal, NamedTuple

from ..model.times import iso_time
from ..outbox.announcements import AlertCounts
from ..outbox.backlog import Backlog
from ..sources.rfpipe.tallies import RescueCounts

Level = Literal["ok", "note", "problem"]


class Finding(NamedTuple):
    """One result; only a ``problem`` makes the command fail."""

    level: Level
    topic: str
    text: str


@dataclass
class Report:
    """All the findings, and the figures that a monitor follows. One that is unknown is None."""

    findings: list[Finding] = field(default_factory=list)
    backlog: Backlog | None = None
    waiting_elsewhere: int = 0
    candidates: int | None = None
    last_scored_us: int | None = None
    rescue: RescueCounts | None = None
    alerts: AlertCounts | None = None

    @property
    def is_healthy(self) -> bool:
        """Whether no finding is a problem."""
        return all(finding.level != "problem" for finding in self.findings)

    @property
    def last_score(self) -> str | None:
        """When the latest stored score was made, in ISO 8601."""
        if self.last_scored_us is None:
            return None
        return iso_time(self.last_scored_us / 1e6)

    def as_json(self) -> dict[str, object]:
        """What ``doctor --json`` prints. docs/upkeep.md lists the keys."""
        age_s = None
        if self.last_scored_us is not None:
            age_s = time.time() - self.last_scored_us / 1e6
        backlog = None
        if self.backlog is not None:
            backlog = asdict(self.backlog) | {"parked": sum(self.backlog.parked.values())}
            backlog["elsewhere"] = self.waiting_elsewhere
            del backlog["examples"]
        return {
            "ok": self.is_healthy,
            "candidates": self.candidates,
            "last_score": self.last_score,
            "last_score_age_s": age_s,
            "backlog": backlog,
            "rescue": self.rescue and vars(self.rescue),
            "alerts": self.alerts and self.alerts.as_json(),
            "findings": [finding._asdict() for finding in self.findings],
        }
