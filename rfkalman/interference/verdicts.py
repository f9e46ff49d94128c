"""The shape of an interference test, and weighing the tests' verdicts against each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Burst, Noise
from ..model.candidate import Document
from ..model.flags import FLAGS, INTERFERENCE_FLAGS
from ..spectra.noise.spikes import Spikes
from ..statistic.describe import Band


class Suspects(NamedTuple):
    """Spectra that share one noise pattern, with what scoring has measured of each.

    Attributes
    ----------
    noise
        The noise, and what the spectra near in time showed.
    spikes
        The spikes that were found in each spectrum.
    log_p
        ln of the chance that noise shows as much structure.
    flat
        Whether a flat burst, seen through uneven noise, explains that structure.
    cleaned
        Gives the chosen spectra in σ, without their spikes and masked channels. They are made on
        request, because few of a large batch need a second look.
    burst, band
        All that is known of the candidate, and its own band. None for bare arrays, which may be
        many spectra.
    """

    noise: Noise
    spikes: Spikes
    log_p: Floats
    flat: Bools
    cleaned: Callable[[Ints], Floats]
    burst: Burst | None
    band: Band | None


class Verdict(NamedTuple):
    """What a test found.

    Attributes
    ----------
    flag, flagged
        The flag that the test raises, and on which spectra. One bool stands for them all.
    measures
        What it measured, by the name of the field that stores it. NaN and None are left out.
    reason
        A sentence on the verdict, where there is more to say than the flag's meaning.
    acquits
        Whether the candidate is shown to come from the sky, whatever the other tests found.
    final
        Whether the flag stands even so.
    """

    flag: str
    flagged: Bools | bool
    measures: Mapping[str, Floats | Ints | float | str | None] = MappingProxyType({})
    reason: str | None = None
    acquits: bool = False
    final: bool = False


class Explanation(NamedTuple):
    """A stored verdict in plain words. A ``warning`` does not count against the candidate."""

    outcome: Literal["passed", "failed", "warning", "untested"]
    text: str


TURNED_OFF = Explanation("untested", "This test is turned off.")


class InterferenceTest(Protocol):
    """A module that tests for one kind of interference, and the `TITLE` that pages give it."""

    TITLE: str

    def judge(self, suspects: Suspects, settings: ScoringConfig) -> Verdict:
        """Say which of the `suspects` show it."""

    def explain(self, document: Document, settings: ScoringConfig) -> Explanation:
        """Say what `judge` found of a candidate, from the fields that were stored."""


class Verdicts(NamedTuple):
    """The verdicts that stand. The other attributes are for a single spectrum only."""

    standing: list[Verdict]

    @property
    def interference(self) -> bool:
        """Whether it is judged to be interference."""
        return any(map(_accuses, self.standing))

    def number(self, name: str) -> float:
        """One of the tests' measures, or 0 if it was not made."""
        values = (v.measures[name] for v in self.standing if name in v.measures)
        return np.asarray(next(values, 0.0)).item()

    def fields(self) -> Document:
        """Each test's measures, and in words why it is interference or went untested."""
        fields = {
            name: np.asarray(value).item()
            for verdict in self.standing
            for name, value in verdict.measures.items()
        }
        accusations = [v.reason or FLAGS[v.flag] for v in self.standing if _accuses(v)]
        remarks = [v.reason for v in self.standing if v.reason and not _accuses(v)]
        return fields | {"kalman_reason": " ".join(accusations + remarks) or None}


def weighed(verdicts: list[Verdict]) -> Verdicts:
    """Let an acquittal stand over the other tests, unless one of their verdicts is final.

    A spike, disturbed neighbours or a busy band show that there is interference about, not that
    the candidate is some. For one that is shown to come from the sky they become a warning.
    """
    acquitted = any(v.acquits for v in verdicts) and not any(v.final for v in verdicts)
    if not acquitted or not any(map(_accuses, verdicts)):
        return Verdicts(verdicts)
    cleared = [
        verdict._replace(flagged=False, reason=None) if _accuses(verdict) else verdict
        for verdict in verdicts
    ]
    return Verdicts([*cleared, Verdict("interference_nearby", True)])


def _accuses(verdict: Verdict) -> bool:
    return verdict.flag in INTERFERENCE_FLAGS and bool(verdict.flagged)
