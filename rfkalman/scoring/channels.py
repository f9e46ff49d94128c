"""Which channels are scored, and the noise of each."""

from __future__ import annotations

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Noise
from ..spectra.noise.moments import steadied
from ..statistic.jit import kernel
from ..statistic.pattern import Pattern, ones, steps_between, unit, usable

# A few channels will do if they are most of the band. The remnant of a flagged band needs more.
_REMNANT_SHARE = 0.1
_REMNANT_FACTOR = 4


def present_channels(noise: Noise, weights: Floats | None) -> Bools:
    """The channels that have a noise estimate and that the trigger used."""
    present = usable(noise.std)
    if weights is None:
        return present
    return present & np.isfinite(weights) & (weights > 0)


def enough(channels: Bools, settings: ScoringConfig) -> bool:
    """Whether so many `channels` can give a score."""
    count = int(np.count_nonzero(channels))
    if count < _REMNANT_SHARE * len(channels):
        return count >= _REMNANT_FACTOR * settings.min_channels
    return count >= settings.min_channels


class Channels:
    """The channels of one noise pattern.

    The trigger saw all the `present` channels, so spikes are looked for in them all. Structure is
    measured only in the `scored` ones, which the interference mask leaves.

    Parameters
    ----------
    walked
        Each channel's place along the random walk, from `statistic.pattern.positions`.
    weights
        Those that the trigger gave the channels; None for equal ones.

    Attributes
    ----------
    present, scored
        Channel numbers.
    inverse_std, dof
        Of each present channel's noise. `dof` is None if the noise is known exactly.
    steady_std
        The noise with the scatter of its estimates smoothed away: the best guess at the truth.
    trigger
        The unit vector along which the trigger measured a whitened spectrum.
    are_plain
        Whether a spectrum over its noise is already what the test assumes, but for any spikes.
    pattern, paper_pattern
        The scored channels as the calibrated test models them, and as the paper does.
    """

    def __init__(
        self,
        noise: Noise,
        present: Bools,
        walked: Floats,
        weights: Floats | None,
        settings: ScoringConfig,
    ) -> None:
        self.noise = noise
        self.present, std, self.inverse_std = _picked(present, noise.std)
        self.scored = self.present
        self._scored_among_present = None
        kept = noise.unmasked(present, settings.mask_sigma)
        if kept is not present and np.count_nonzero(kept) < len(self.present):
            self.scored = np.flatnonzero(kept)
            self._scored_among_present = np.flatnonzero(kept[present])

        self.dof = None if noise.dof is None else noise.dof[self.present]
        self.steady_std = std if self.dof is None or noise.pooled else steadied(std, self.dof)
        if weights is None:
            self.trigger = unit(self.steady_std)
        else:
            self.trigger = unit(self.steady_std * weights[self.present])

        is_masked = self._scored_among_present is not None
        self.are_plain = self.dof is None and not noise.correlation and not is_masked

        steps = steps_between(walked, self.scored)
        direction = unit(self.only_scored(self.trigger)) if is_masked else self.trigger
        self.pattern = Pattern(ones(len(steps)), steps, direction)
        self.paper_pattern = Pattern.of_paper(self.only_scored(std), steps)

    def only_scored(self, values: Floats) -> Floats:
        """The scored channels of `values`, whose last axis runs over the present ones."""
        if self._scored_among_present is None:
            return values
        return values.take(self._scored_among_present, axis=-1)


@kernel
def _picked(present: Bools, std: Floats) -> tuple[Ints, Floats, Floats]:
    """The numbers of the `present` channels, their noise, and one over it."""
    numbers = np.empty(len(present), np.int64)
    picked = np.empty(len(present))
    inverse = np.empty(len(present))
    count = 0
    for i in range(len(present)):
        numbers[count] = i
        picked[count] = std[i]
        count += present[i]
    for i in range(count):
        inverse[i] = 1 / picked[i]
    return numbers[:count], picked[:count], inverse[:count]
