"""Importance sampling of noise that is far too rare to draw directly.

Draws come from a mixture of Gaussians, each pushed towards one way in which noise can pass: along
the trigger, a sub-band template, or the modes that one q favours. Weights are exact for any
mixture, so the choice affects only the variance, and nothing here relies on the tails being tested.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logsumexp

from ...model.arrays import Bools, Floats

# The -ln p that each push aims at. They span 1σ to beyond 8σ, which is 35.
_DEPTHS = (2.0, 5.0, 10.0, 17.0, 25.0, 33.0, 42.0)
# The trigger is pushed to S/N from 0 to 8, in steps close enough for its unit scatter to bridge.
_TRIGGER_SHIFTS = np.arange(0, 8.1, 1.6)
# Like those of the sub-band test, the bumps have a FWHM of the band over each of these.
_BUMP_PARTS = (2, 4, 8, 16)
_FOUR_LN_2 = 2.77  # roughly, which is enough to aim with
_BISECTIONS = 30


class Draws(NamedTuple):
    """Noise, with the weights that undo the pushes.

    Attributes
    ----------
    spectra : (count, nchan)
    structure_log_weights : (count,)
        Enough by themselves for a test that does not look at the trigger.
    snrs : (count,)
        Each spectrum's trigger S/N.
    trigger_log_weights : (count,)
        Enough by themselves for a test of the trigger alone.
    """

    spectra: Floats
    structure_log_weights: Floats
    snrs: Floats
    trigger_log_weights: Floats

    @property
    def log_weights(self) -> Floats:
        """For a test of both the structure and the trigger."""
        return self.structure_log_weights + self.trigger_log_weights


class RareNoise:
    """Draws for the channels that `std` leaves, aimed at a bank of `q`."""

    def __init__(self, std: Floats, q: Floats) -> None:
        self._std = std
        self._channels = np.flatnonzero(std > 0)
        nchan = len(self._channels)
        # The walk's modes are the eigenvectors of the tridiagonal matrix of its squared steps.
        links = 1 / np.diff(self._channels)
        stiffness, modes = eigh_tridiagonal(np.append(links, 0) + np.append(0, links), -links)
        # The first mode is the mean, which is no structure.
        self._modes = modes[:, 1:]
        stiffness = stiffness[1:]
        pushed = [_pushed(step / (step + stiffness), depth) for step in q for depth in _DEPTHS]
        self._variances = np.array([np.ones(nchan - 1), *pushed])
        directions = _bumps(nchan) @ self._modes
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._shifts = np.concatenate([directions * math.sqrt(2 * depth) for depth in _DEPTHS])

    def draw(self, rng: np.random.Generator, count: int) -> Draws:
        """`count` spectra in the units of `std`, with 0 in its masked channels."""
        amplitudes, structure_log_weights = self._structure(rng, count)
        snrs = rng.standard_normal(count) + rng.choice(_TRIGGER_SHIFTS, count)
        means = rng.standard_normal((count, 1)) / math.sqrt(len(self._channels))
        z = amplitudes @ self._modes.T + means
        # The trigger is the unweighted mean. Structure at right angles to it is independent of it.
        std = self._std[self._channels]
        along = std / np.linalg.norm(self._std)
        spectra = np.zeros((count, len(self._std)))
        spectra[:, self._channels] = (z + np.outer(snrs - z @ along, along)) * std
        return Draws(spectra, structure_log_weights, snrs, _trigger_log_weights(snrs))

    def log_weights(self, spectra: Floats) -> Floats:
        """`Draws.log_weights` for any `spectra`, if `std` is 1 in every channel."""
        snrs = spectra.sum(axis=1) / math.sqrt(spectra.shape[1])
        return self._structure_log_weights(spectra @ self._modes) + _trigger_log_weights(snrs)

    def _structure(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The modes' amplitudes and their ln weights. Half are scaled, and half are shifted."""
        half = count // 2
        y = rng.standard_normal((count, self._modes.shape[1]))
        y[:half] *= np.sqrt(self._variances[rng.integers(len(self._variances), size=half)])
        y[half:] += self._shifts[rng.integers(len(self._shifts), size=count - half)]
        return y, self._structure_log_weights(y)

    def _structure_log_weights(self, y: Floats) -> Floats:
        # ln of each component's density over that of plain noise.
        scaled = 0.5 * (y**2 @ (1 - 1 / self._variances).T - np.log(self._variances).sum(axis=1))
        shifted = _shifted(y, self._shifts)
        return math.log(2) - np.logaddexp(_log_mean(scaled), _log_mean(shifted))


def rate(passed: Bools, log_weights: Floats) -> tuple[float, float]:
    """The chance that noise passes, and its standard error, from which of some draws `passed`."""
    terms = np.where(passed, np.exp(log_weights), 0.0)
    return float(terms.mean()), float(terms.std() / math.sqrt(len(terms)))


def true_threshold(statistic: Floats, log_weights: Floats, log_p: float) -> float:
    """The value of the draws' `statistic` that noise exceeds with the chance exp(`log_p`)."""
    order = np.argsort(-statistic)
    log_tail = np.logaddexp.accumulate(log_weights[order]) - math.log(len(order))
    return float(np.interp(log_p, log_tail, statistic[order]))


def _trigger_log_weights(snrs: Floats) -> Floats:
    return -_log_mean(_shifted(snrs[:, None], _TRIGGER_SHIFTS[:, None]))


def _bumps(nchan: int) -> Floats:
    place = (np.arange(nchan) + 0.5) / nchan
    return np.array(
        [
            np.exp(-_FOUR_LN_2 * ((place - centre) * parts) ** 2)
            for parts in _BUMP_PARTS
            for centre in np.linspace(0, 1, 2 * parts + 1)
        ]
    )


def _shifted(y: Floats, shifts: Floats) -> Floats:
    return y @ shifts.T - 0.5 * (shifts**2).sum(axis=1)


def _log_mean(log_ratios: Floats) -> Floats:
    return logsumexp(log_ratios, axis=1) - math.log(log_ratios.shape[1])


def _pushed(weights: Floats, depth: float) -> Floats:
    """The modes' variances under the exponential tilt whose divergence from noise is `depth`."""
    low = 0.0
    high = 1.0
    for _ in range(_BISECTIONS):
        tilt = (low + high) / 2
        variances = 1 / (1 - tilt * weights / weights[0])
        if (variances - 1 - np.log(variances)).sum() < 2 * depth:
            low = tilt
        else:
            high = tilt
    return variances
