"""The shape of an interference test: what it is shown, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple, Protocol

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Burst, Noise
from ..model.candidate import Document
from ..spectra.spikes import Spikes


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
    burst
        All that is known of the candidate. None for bare arrays, which may be many spectra.
    """

    noise: Noise
    spikes: Spikes
    log_p: Floats
    flat: Bools
    cleaned: Callable[[Ints], Floats]
    burst: Burst | None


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
