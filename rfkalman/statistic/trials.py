"""How many independent trials a bank of correlated tests is worth.

For tests linked in a tree, P(any exceeds z) ≤ P(one does) + Σ P(a test does and its link does not)
(Hunter 1976). The bound is tight in the tail, and each term follows from the angle θ between the
two tests, whose cosine is their correlation.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..model.arrays import Floats
from .gaussian import log_sf
from .jit import kernel

# The significances, in σ, at which trials are counted. Counts are interpolated between them.
LEVELS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 11, 16, 30])

# The walk's modes are summed in at most this many geometric bins, whatever the channel count.
_MODE_EDGES = 48
_BISECTIONS = 24  # these find the tilt to one part in 2²⁴
_LEAST_SPACING = 1e-6  # keeps its logarithm finite when the walk takes no steps


def tree_trials(half_angle_tangents: Floats) -> Floats:
    """Trials at each of `LEVELS`, given tan(θ/2) of each link as (links, 1 or levels)."""
    # The mean of a unit Gaussian, given that it is above each level.
    mean_above = np.array(
        [math.exp(-0.5 * z * z - log_sf(z)) / math.sqrt(2 * math.pi) for z in LEVELS]
    )
    erf = np.vectorize(math.erf, otypes=[float])  # importing scipy's would slow start-up
    crossings = erf(half_angle_tangents * mean_above / math.sqrt(2))
    return 1 + crossings.sum(axis=0)


def bank_trials(q: Floats, steps: Floats) -> Floats:
    """Trials at each of `LEVELS` for the best of a bank of q.

    The count changes slowly with the pattern's `steps`, so it is worked out for evenly spaced
    channels of about the same number and extent, and remembered.
    """
    spacing = max(_mean_root_step(steps) ** 2, _LEAST_SPACING)
    half_octaves = round(2 * math.log2(len(steps)))
    nchan = max(2, round(2 ** (half_octaves / 2)))
    return _bank_trials(q.tobytes(), nchan, round(math.log2(spacing)))


@kernel
def _mean_root_step(steps: Floats) -> float:
    total = 0.0
    for i in range(1, len(steps)):
        total += math.sqrt(steps[i])
    return total / (len(steps) - 1)


@lru_cache(maxsize=256)
def _bank_trials(bank: bytes, nchan: int, log2_spacing: int) -> Floats:
    q = np.unique(np.frombuffer(bank)) * 2.0**log2_spacing
    edges = np.unique(np.round(np.geomspace(1, nchan, _MODE_EDGES)))
    counts = np.diff(edges)
    stiffness = 4 * np.sin(np.pi * (edges[:-1] + edges[1:] - 1) / (4 * nchan)) ** 2
    # A mode's weight in the form is q / (q + stiffness). Each link joins two neighbouring q, and
    # the axes from here on are (link, level, mode).
    weights = (q[:, None] / (q[:, None] + stiffness))[:, None, :]
    variances, stretch = _tilt(np.sqrt(weights[:-1] * weights[1:]), counts)
    low = weights[:-1] * variances
    high = weights[1:] * variances
    cosine = (low * high) @ counts / np.sqrt((low**2 @ counts) * (high**2 @ counts))
    return tree_trials(stretch * np.sqrt(np.maximum(1 - cosine, 0) / (1 + cosine)))


def _tilt(weights: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The modes' variances in noise that reaches each level, and the saddlepoint's v/w there."""
    relative = weights / weights[..., :1]
    low = np.zeros((len(weights), len(LEVELS), 1))
    high = np.ones_like(low)
    for _ in range(_BISECTIONS):
        tilt = (low + high) / 2
        variances = 1 / (1 - tilt * relative)
        squared_sigmas = (variances - 1 - np.log(variances)) @ counts
        short = (squared_sigmas < LEVELS**2)[..., None]
        low = np.where(short, tilt, low)
        high = np.where(short, high, tilt)
    return variances, np.sqrt(0.5 * (variances - 1) ** 2 @ counts) / LEVELS
