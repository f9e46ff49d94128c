"""Importance sampling of noise that is far too rare to draw directly.

Draws come from a mixture of Gaussians, each pushed towards one way in which noise can pass: along the
trigger, a sub-band template, or the modes that one q favours. Weights are exact for any mixture, so the
choice affects only the variance, and nothing here relies on the tails being tested.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logsumexp

from ..model.arrays import Floats

_DEPTHS = (2.0, 5.0, 10.0, 17.0, 25.0, 33.0, 42.0)  # the -ln p that each push aims at
_TRIGGER_SHIFTS = np.arange(0, 8.1, 1.6)


class RareNoise:
    """Draws for the channels that `std` leaves, aimed at a bank of `q`."""

    def __init__(self, std: Floats, q: Floats) -> None:
        self._std, self._channels = std, np.flatnonzero(std > 0)
        nchan = len(self._channels)
        # The walk's modes are the eigenvectors of the tridiagonal matrix of its squared steps.
        links = 1 / np.diff(self._channels)
        stiffness, modes = eigh_tridiagonal(np.append(links, 0) + np.append(0, links), -links)
        self._modes, stiffness = modes[:, 1:], stiffness[1:]
        self._variances = np.array(
            [np.ones(nchan - 1), *(_pushed(k / (k + stiffness), d) for k in q for d in _DEPTHS)]
        )
        place = (np.arange(nchan) + 0.5) / nchan
        bumps = [
            np.exp(-2.77 * ((place - c) * n) ** 2)
            for n in (2, 4, 8, 16)
            for c in np.linspace(0, 1, 2 * n + 1)
        ]
        directions = np.array(bumps) @ self._modes
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._shifts = np.concatenate([directions * math.sqrt(2 * depth) for depth in _DEPTHS])

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Spectra, the ln weight of their structure, their trigger S/N, and the ln weight of that."""
        half = count // 2
        y = rng.standard_normal((count, self._modes.shape[1]))
        y[:half] *= np.sqrt(self._variances[rng.integers(len(self._variances), size=half)])
        y[half:] += self._shifts[rng.integers(len(self._shifts), size=count - half)]
        scaled = 0.5 * (y**2 @ (1 - 1 / self._variances).T - np.log(self._variances).sum(axis=1))
        ratio = np.logaddexp(_log_mean(scaled), _log_mean(_shifted(y, self._shifts))) - math.log(2)
        snrs = rng.standard_normal(count) + rng.choice(_TRIGGER_SHIFTS, count)
        z = y @ self._modes.T + rng.standard_normal((count, 1)) / math.sqrt(len(self._channels))
        # The trigger is the unweighted mean; structure at right angles to it is independent of its value.
        along = self._std[self._channels] / np.linalg.norm(self._std)
        spectra = np.zeros((count, len(self._std)))
        spectra[:, self._channels] = (z + np.outer(snrs - z @ along, along)) * self._std[
            self._channels
        ]
        return spectra, -ratio, snrs, -_log_mean(_shifted(snrs[:, None], _TRIGGER_SHIFTS[:, None]))


def rate(passed: np.ndarray, log_weights: Floats) -> tuple[float, float]:
    """The chance of passing, and its standard error."""
    terms = np.where(passed, np.exp(log_weights), 0.0)
    return float(terms.mean()), float(terms.std() / math.sqrt(len(terms)))


def true_threshold(statistic: Floats, log_weights: Floats, log_p: float) -> float:
    """The value of `statistic` that noise exceeds with the chance exp(`log_p`)."""
    order = np.argsort(-statistic)
    log_tail = np.logaddexp.accumulate(log_weights[order]) - math.log(len(order))
    return float(np.interp(log_p, log_tail, statistic[order]))


def _shifted(y: Floats, shifts: Floats) -> Floats:
    return y @ shifts.T - 0.5 * (shifts**2).sum(axis=1)


def _log_mean(log_ratios: Floats) -> Floats:
    return logsumexp(log_ratios, axis=1) - math.log(log_ratios.shape[1])


def _pushed(weights: Floats, depth: float) -> Floats:
    """The modes' variances under the exponential tilt whose divergence from noise is `depth`."""
    low, high = 0.0, 1.0
    for _ in range(30):
        tilt = (low + high) / 2
        variances = 1 / (1 - tilt * weights / weights[0])
        low, high = (
            (tilt, high) if (variances - 1 - np.log(variances)).sum() < 2 * depth else (low, tilt)
        )
    return variances
