"""The paper's tail: an exponential fitted to simulated noise's scores (its section 2.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.arrays import Floats
from .filter import forms_of, log_determinants
from .pattern import Pattern

_DRAWS = 10_000  # as in the paper
_CHUNK = 500  # spectra drawn at a time, which bounds the memory
_BITS = np.arange(3, 10, 0.2)  # -log2 p of the fitted quantiles, from the 87.5th percentile up


@dataclass(frozen=True)
class TailFit:
    """ln p as a straight line in the score, for each q.

    A fit made for a typical noise pattern can be kept and applied to scores from similar ones.
    """

    slope: Floats
    intercept: Floats

    def log_tail(self, scores: Floats) -> Floats:
        """The fitted ln P(noise scores higher) for scores (..., nq)."""
        return np.minimum(self.intercept + self.slope * np.asarray(scores), 0.0)


def fit(pattern: Pattern, q: Floats, seed: int) -> TailFit:
    """The fit for a pattern made by `Pattern.of_paper`. The most recent fits are remembered."""
    # Arrays cannot be the keys of a cache, but their bytes can.
    return _fit(pattern.sigma.tobytes(), pattern.steps.tobytes(), q.tobytes(), seed)


@lru_cache(maxsize=64)
def _fit(sigma: bytes, steps: bytes, bank: bytes, seed: int) -> TailFit:
    pattern = Pattern.of_paper(np.frombuffer(sigma), np.frombuffer(steps).copy())
    q = np.frombuffer(bank).copy()
    rng = np.random.default_rng(seed)
    shape = (_CHUNK, len(pattern.sigma))
    forms = np.concatenate(
        [forms_of(rng.standard_normal(shape), pattern, q) for _ in range(_DRAWS // _CHUNK)]
    )
    scores = 0.5 * (forms - log_determinants(pattern.sigma, pattern.steps, q))
    quantiles = np.quantile(scores, 1 - 2.0**-_BITS, axis=0)
    log_p = -math.log(2) * _BITS
    slope, intercept = np.transpose([np.polyfit(column, log_p, 1) for column in quantiles.T])
    return TailFit(slope, intercept)
