"""The gain for 1000 bursts of boxcar S/N 6.5 to 10.5 (the paper's figures 5 and 6)."""

from __future__ import annotations

import numpy as np

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.rescue import is_rescued
from ..output.plots.overview import gain_figure
from ..scoring.arrays import score_many
from .plan import Cell, Outcome, Plan
from .simulated.spectra import NCHAN, gaussian_shapes, scintillated_shapes, with_noise

_BURSTS = 1000
_SNR_RANGE = (6.5, 10.5)
_THRESHOLD = 8.0
# Simulated templates, and the ranges of their FWHM as shares of the band.
_TEMPLATES = 32
_ENVELOPE_FWHM = (0.2, 3)
_SCINTLE_FWHM = (0.01, 0.3)

_QUANTILES = {"least gain (%)": 0, "median (%)": 0.5, "90th percentile (%)": 0.9, "most (%)": 1}


def run(plan: Plan) -> Outcome:
    """Share the bursts among the plan's templates, or simulated ones, and score them three ways."""
    rng = plan.rng()
    paper = Config(scoring=ScoringConfig(tail="monte_carlo", seed=plan.seed))
    if plan.templates:
        shapes = [template.shape for template in plan.templates]
    else:
        shapes = [_simulated(rng) for _ in range(_TEMPLATES)]
    results = []
    for shape, members in zip(shapes, np.array_split(np.arange(_BURSTS), len(shapes)), strict=True):
        expected = rng.uniform(*_SNR_RANGE, size=len(members))
        spectra, snr1 = with_noise(rng, np.tile(shape, (len(members), 1)), expected)
        std = np.ones(len(shape))
        exact = score_many(spectra, snr1, std)
        fitted = score_many(spectra, snr1, std, config=paper)
        results.append((snr1, fitted.snr_pk, exact.snr_pk, exact.snr))
    snr1, fitted_pk, exact_pk, calibrated = np.concatenate(results, axis=1)
    rows = [
        _row("S/N(P+K), fitted tail", snr1, fitted_pk),
        _row("S/N(P+K), exact tail", snr1, exact_pk),
        _row("kalman_snr", snr1, calibrated),
    ]
    verdict = (
        f"{len(shapes)} templates; {(snr1 < _THRESHOLD).sum()} of {_BURSTS} bursts "
        f"have boxcar S/N under {_THRESHOLD:g}."
    )
    figure = gain_figure(snr1, calibrated, _THRESHOLD)
    return Outcome(("number", *_QUANTILES, "rescued"), rows, figure, verdict)


def _simulated(rng: np.random.Generator) -> Floats:
    """A Gaussian envelope times speckle of any depth, with mean 1."""
    (envelope,) = gaussian_shapes(rng, 1, NCHAN, _log_uniform(rng, *_ENVELOPE_FWHM))
    (speckle,) = scintillated_shapes(rng, 1, NCHAN, _log_uniform(rng, *_SCINTLE_FWHM))
    depth = rng.random()
    shape = envelope * (1 + depth * (speckle - 1))
    return shape / shape.mean()


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _row(name: str, snr1: Floats, combined: Floats) -> list[Cell]:
    percentages = 100 * (np.quantile(combined / snr1, list(_QUANTILES.values())) - 1)
    rescued = sum(
        is_rescued({"snr1": before, "kalman_snr": after}, _THRESHOLD)
        for before, after in zip(snr1, combined, strict=True)
    )
    return [name, *percentages, rescued]
