"""Weighing the interference tests' verdicts against each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..interference.suspects import Verdict
from ..model.candidate import Document
from ..model.flags import FLAGS, is_interference


class Ruling(NamedTuple):
    """The verdicts that stand. The other attributes are for a single spectrum only."""

    verdicts: list[Verdict]

    @property
    def interference(self) -> bool:
        """Whether it is judged to be interference."""
        return any(map(_accuses, self.verdicts))

    def fields(self) -> Document:
        """Each test's measures, and in words why it is interference or went untested."""
        fields = {
            name: np.asarray(value).item()
            for verdict in self.verdicts
            for name, value in verdict.measures.items()
        }
        accusations = [v.reason or FLAGS[v.flag] for v in self.verdicts if _accuses(v)]
        remarks = [v.reason for v in self.verdicts if v.reason and not _accuses(v)]
        return fields | {"kalman_reason": " ".join(accusations + remarks) or None}


def rule(verdicts: list[Verdict]) -> Ruling:
    """Let an acquittal stand over the other tests, unless one of their verdicts is final.

    A spike, disturbed neighbours or a busy band show that there is interference about, not that
    the candidate is some. For one that is shown to come from the sky they become a warning.
    """
    acquitted = any(v.acquits for v in verdicts) and not any(v.final for v in verdicts)
    if not acquitted or not any(map(_accuses, verdicts)):
        return Ruling(verdicts)
    cleared = [
        verdict._replace(flagged=False, reason=None) if _accuses(verdict) else verdict
        for verdict in verdicts
    ]
    return Ruling([*cleared, Verdict("interference_nearby", True)])


def _accuses(verdict: Verdict) -> bool:
    return is_interference([verdict.flag]) and bool(verdict.flagged)
