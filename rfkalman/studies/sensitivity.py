"""The boxcar S/N at which each method finds half the bursts, all at one true false-alarm rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.method import DEFAULT_Q
from ..output.plots import BLUE, GREEN, GREY, ORANGE, RED, SKY, new_figure
from ..scoring.arrays import score_many
from .plan import NCHAN, Outcome, Plan
from .sampling import RareNoise, true_threshold
from .simulate import gaussian_shapes, scintillated_shapes

_SIGMA = 8.0
_STD = np.ones(NCHAN)
_PARTS = (1, 2, 4, 8, 16)
_CHUNK = 8000

Statistic = Callable[[Floats], Floats]


def _boxcar(spectra: Floats) -> Floats:
    return spectra.sum(axis=1) / math.sqrt(NCHAN)


def _windows() -> Floats:
    """Unit vectors for 1, 2, 4, 8 and 16 half-overlapping parts of the band."""
    place = (np.arange(NCHAN) + 0.5) / NCHAN
    windows = np.array(
        [np.abs(place - k / (2 * n)) < 1 / (2 * n) for n in _PARTS for k in range(1, 2 * n)]
    )
    return windows / np.sqrt(windows.sum(axis=1, keepdims=True))


def _scored(attribute: str, **settings: Any) -> Statistic:
    config = Config(scoring=ScoringConfig(**settings))
    return lambda spectra: getattr(
        score_many(spectra, _boxcar(spectra), _STD, config=config), attribute
    )


def _subband_threshold(rng: np.random.Generator, windows: Floats) -> float:
    """By importance sampling along the windows themselves."""
    noise = (
        rng.standard_normal((20_000, NCHAN))
        + 8.4 * windows[rng.integers(len(windows), size=20_000)]
    )
    snrs = noise @ windows.T
    return true_threshold(
        snrs.max(axis=1), -np.log(np.exp(8.4 * snrs - 8.4**2 / 2).mean(axis=1)), log_ndtr(-_SIGMA)
    )


def _half_found(found: Callable[[float], np.ndarray]) -> float:
    low, high = 1.0, 12.0
    for _ in range(11):
        middle = (low + high) / 2
        low, high = (middle, high) if found(middle).mean() < 0.5 else (low, middle)
    return (low + high) / 2


def run(plan: Plan) -> Outcome:
    figure, windows = new_figure(10, 4.5), _windows()
    methods = {
        "paper": _scored("snr_pk", tail="monte_carlo"),
        "q bank alone": _scored("snr", subbands=False),
        "rfkalman": _scored("snr"),
    }
    noise, rng, samples = RareNoise(_STD, np.array(DEFAULT_Q)), plan.rng(0), []
    for _ in range(3 if plan.quick else 15):
        spectra, weights, _, trigger_weights = noise.draw(rng, _CHUNK)
        samples.append(
            [weights + trigger_weights, *(method(spectra) for method in methods.values())]
        )
    log_weights, *statistics = np.concatenate(samples, axis=1)
    tests: dict[str, tuple[Statistic, float]] = {
        "boxcar": (_boxcar, _SIGMA),
        "sub-band search": (
            lambda spectra: (spectra @ windows.T).max(axis=1),
            _subband_threshold(rng, windows),
        ),
    }
    for (name, method), values in zip(methods.items(), statistics, strict=True):
        tests[name] = method, true_threshold(values, log_weights, log_ndtr(-_SIGMA))

    count, rng = 2000 if plan.quick else 8000, plan.rng(1)
    kinds: dict[str, Floats] = {"flat": np.ones((count, NCHAN))}
    kinds |= {
        f"Gaussian, {fwhm:.0%}": gaussian_shapes(rng, count, NCHAN, fwhm)
        for fwhm in (0.5, 0.2, 0.1)
    }
    kinds["scintillated"] = scintillated_shapes(rng, count, NCHAN)
    rows = [
        [kind, *_row(shapes / math.sqrt(NCHAN), rng.standard_normal(shapes.shape), tests)]
        for kind, shapes in kinds.items()
    ]
    titles = ("spectrum", *tests, "known template")
    _draw(figure.add_subplot(), titles, rows)
    thresholds = ", ".join(f"{name} {threshold:.2f}" for name, (_, threshold) in tests.items())
    return Outcome(
        titles, rows, figure, f"Lower is better. Thresholds for a true {_SIGMA:g}σ: {thresholds}."
    )


def _row(signals: Floats, noise: Floats, tests: dict[str, tuple[Statistic, float]]) -> list[float]:
    """The same bursts and noise for every method, so that their differences are precise."""
    templates = signals / np.linalg.norm(signals, axis=1, keepdims=True)
    known = (lambda spectra: (spectra * templates).sum(axis=1), _SIGMA)

    def needed(statistic: Statistic, threshold: float) -> float:
        return _half_found(lambda snr: statistic(noise + snr * signals) > threshold)

    return [needed(*test) for test in (*tests.values(), known)]


def _draw(axis: Any, titles: tuple[str, ...], rows: list[list[Any]]) -> None:
    for column, colour in enumerate((GREY, ORANGE, RED, SKY, BLUE, GREEN), 1):
        places = np.arange(len(rows)) + 0.14 * (column - 3.5)
        axis.bar(places, [row[column] for row in rows], 0.13, color=colour, label=titles[column])
    axis.set_xticks(range(len(rows)), [row[0] for row in rows])
    axis.set(ylabel="Boxcar S/N at which half are found (lower is better)", ylim=(0, 10))
    axis.legend(ncols=6, loc="upper center", fontsize="small")
