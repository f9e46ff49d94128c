"""The gain for 1000 bursts of boxcar S/N 6.5 to 10.5 (the paper's figures 5 and 6)."""

from __future__ import annotations

import numpy as np

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..output.plots.overview import gain_figure
from ..scoring.arrays import score_many
from .plan import NCHAN, Outcome, Plan
from .simulate import gaussian_shapes, scintillated_shapes, with_noise

_BURSTS = 1000
_TEMPLATES = 32
_THRESHOLD = 8.0


def _simulated(rng: np.random.Generator) -> Floats:
    """A Gaussian envelope of 20% to 300% of the band, times speckle of any depth and 1% to 30% scale."""
    envelope = gaussian_shapes(rng, 1, NCHAN, np.exp(rng.uniform(np.log(0.2), np.log(3))))
    speckle = scintillated_shapes(rng, 1, NCHAN, np.exp(rng.uniform(np.log(0.01), np.log(0.3))))
    shape = (envelope * (1 + rng.random() * (speckle - 1)))[0]
    return shape / shape.mean()


def run(plan: Plan) -> Outcome:
    rng, paper = plan.rng(), Config(scoring=ScoringConfig(tail="monte_carlo", seed=plan.seed))
    shapes = [template.shape for template in plan.templates] or [
        _simulated(rng) for _ in range(_TEMPLATES)
    ]
    results = []
    for shape, members in zip(shapes, np.array_split(np.arange(_BURSTS), len(shapes)), strict=True):
        spectra, snr1 = with_noise(
            rng, np.tile(shape, (len(members), 1)), rng.uniform(6.5, 10.5, len(members))
        )
        exact, fitted = (
            score_many(spectra, snr1, np.ones(len(shape)), config=c) for c in (None, paper)
        )
        results.append((snr1, fitted.snr_pk, exact.snr_pk, exact.snr))
    snr1, *combined = np.concatenate(results, axis=1)
    names, missed = (
        ("S/N(P+K), fitted tail", "S/N(P+K), exact tail", "kalman_snr"),
        snr1 < _THRESHOLD,
    )
    rows = [
        (
            name,
            *100 * (np.quantile(snr / snr1, (0, 0.5, 0.9, 1)) - 1),
            int((missed & (snr >= _THRESHOLD)).sum()),
        )
        for name, snr in zip(names, combined, strict=True)
    ]
    titles = (
        "number",
        "least gain (%)",
        "median (%)",
        "90th percentile (%)",
        "most (%)",
        "rescued",
    )
    verdict = f"{len(shapes)} templates; {missed.sum()} of {_BURSTS} bursts have boxcar S/N under {_THRESHOLD:g}."
    return Outcome(titles, rows, gain_figure(snr1, combined[-1], _THRESHOLD), verdict)
