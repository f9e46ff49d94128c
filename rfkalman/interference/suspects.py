"""The shape of an interference test: what it is shown, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Noise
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
    """

    noise: Noise
    spikes: Spikes
    log_p: Floats
    flat: Bools
    cleaned: Callable[[Ints], Floats]


class Verdict(NamedTuple):
    """The flag that a test raises, and on which spectra. One bool stands for them all."""

    flag: str
    flagged: Bools | bool


class InterferenceTest(Protocol):
    """A module that tests for one kind of interference."""

    def judge(self, suspects: Suspects, settings: ScoringConfig) -> Verdict:
        """Say which of the `suspects` show it."""
