"""The boxcar S/N at which each method finds half the bursts, all at one true false-alarm rate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.method import DEFAULT_Q
from ..output.plots import BLUE, GREEN, GREY, ORANGE, RED, SKY, new_figure
from ..scoring.arrays import score_many
from .plan import Cell, Outcome, Plan
from .simulated.rare_noise import RareNoise, true_threshold
from .simulated.spectra import NCHAN, gaussian_shapes, scintillated_shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGMA = 8.0  # every method passes noise as often as a Gaussian passes this
_STD = np.ones(NCHAN)
_CHUNK = 8000  # spectra drawn at a time
_GAUSSIAN_FWHM = (0.5, 0.2, 0.1)  # shares of the band

# The rival search's windows are the band over each of these. Its threshold is found from noise
# pushed a little beyond `_SIGMA`, as the trials of its windows put the threshold there.
_PARTS = (1, 2, 4, 8, 16)
_WINDOW_PUSH = 8.4
_WINDOW_DRAWS = 20_000

# Bisection between these S/N finds each answer to 0.003.
_FAINTEST = 1.0
_BRIGHTEST = 12.0
_BISECTIONS = 11

_PAPER = Config(scoring=ScoringConfig(tail="monte_carlo"))
_BANK_ALONE = Config(scoring=ScoringConfig(subbands=False))
_COLOURS = (GREY, ORANGE, RED, SKY, BLUE, GREEN)


class _Method(NamedTuple):
    """A burst is found if the `statistic` of its spectrum is above `threshold`."""

    statistic: Callable[[Floats], Floats]
    threshold: float


def run(plan: Plan) -> Outcome:
    """Find each method's true threshold, and then the S/N that it needs for each kind of burst."""
    figure = new_figure(10, 4.5)
    methods = _methods(plan.rng(0), chunks=3 if plan.quick else 15)
    rng = plan.rng(1)
    needed = {}
    for kind, shapes in _shapes(rng, 2000 if plan.quick else 8000).items():
        # The same bursts and noise for every method, so that their differences are precise.
        signals = shapes / math.sqrt(NCHAN)
        noise = rng.standard_normal(shapes.shape)
        needed[kind] = [
            _half_found(method, signals, noise)
            for method in (*methods.values(), _known_template(signals))
        ]
    names = [*methods, "known template"]
    _draw(figure.add_subplot(), names, needed)
    thresholds = ", ".join(f"{name} {method.threshold:.2f}" for name, method in methods.items())
    verdict = f"Lower is better. Thresholds for a true {_SIGMA:g}σ: {thresholds}."
    rows: list[list[Cell]] = [[kind, *snrs] for kind, snrs in needed.items()]
    return Outcome(("spectrum", *names), rows, figure, verdict)


def _boxcar(spectra: Floats) -> Floats:
    return spectra.sum(axis=1) / math.sqrt(NCHAN)


def _paper(spectra: Floats) -> Floats:
    return score_many(spectra, _boxcar(spectra), _STD, config=_PAPER).snr_pk


def _bank_alone(spectra: Floats) -> Floats:
    return score_many(spectra, _boxcar(spectra), _STD, config=_BANK_ALONE).snr


def _calibrated(spectra: Floats) -> Floats:
    return score_many(spectra, _boxcar(spectra), _STD).snr


def _methods(rng: np.random.Generator, chunks: int) -> dict[str, _Method]:
    statistics = {"paper": _paper, "q bank alone": _bank_alone, "rfkalman": _calibrated}
    noise = RareNoise(_STD, np.array(DEFAULT_Q))
    samples = []
    for _ in range(chunks):
        draws = noise.draw(rng, _CHUNK)
        values = [statistic(draws.spectra) for statistic in statistics.values()]
        samples.append([draws.log_weights, *values])
    log_weights, *drawn = np.concatenate(samples, axis=1)
    methods = {"boxcar": _Method(_boxcar, _SIGMA), "sub-band search": _subband_search(rng)}
    for (name, statistic), of_noise in zip(statistics.items(), drawn, strict=True):
        methods[name] = _Method(statistic, true_threshold(of_noise, log_weights, log_ndtr(-_SIGMA)))
    return methods


def _subband_search(rng: np.random.Generator) -> _Method:
    """The best of half-overlapping windows, with a threshold from importance sampling."""
    place = (np.arange(NCHAN) + 0.5) / NCHAN
    inside = np.array(
        [
            np.abs(place - k / (2 * parts)) < 1 / (2 * parts)
            for parts in _PARTS
            for k in range(1, 2 * parts)
        ]
    )
    windows = inside / np.sqrt(inside.sum(axis=1, keepdims=True))
    noise = rng.standard_normal((_WINDOW_DRAWS, NCHAN))
    noise += _WINDOW_PUSH * windows[rng.integers(len(windows), size=_WINDOW_DRAWS)]
    snrs = noise @ windows.T
    log_weights = -np.log(np.exp(_WINDOW_PUSH * snrs - _WINDOW_PUSH**2 / 2).mean(axis=1))
    threshold = true_threshold(snrs.max(axis=1), log_weights, log_ndtr(-_SIGMA))
    return _Method(lambda spectra: (spectra @ windows.T).max(axis=1), threshold)


def _known_template(signals: Floats) -> _Method:
    """Each burst's own matched filter, which no method can beat."""
    templates = signals / np.linalg.norm(signals, axis=1, keepdims=True)
    return _Method(lambda spectra: (spectra * templates).sum(axis=1), _SIGMA)


def _shapes(rng: np.random.Generator, count: int) -> dict[str, Floats]:
    shapes: dict[str, Floats] = {"flat": np.ones((count, NCHAN))}
    for fwhm in _GAUSSIAN_FWHM:
        shapes[f"Gaussian, {fwhm:.0%}"] = gaussian_shapes(rng, count, NCHAN, fwhm)
    shapes["scintillated"] = scintillated_shapes(rng, count, NCHAN)
    return shapes


def _half_found(method: _Method, signals: Floats, noise: Floats) -> float:
    """The boxcar S/N at which `method` finds half of the `signals`, whose own S/N is 1."""
    low = _FAINTEST
    high = _BRIGHTEST
    for _ in range(_BISECTIONS):
        snr = (low + high) / 2
        found = method.statistic(noise + snr * signals) > method.threshold
        if found.mean() < 0.5:
            low = snr
        else:
            high = snr
    return (low + high) / 2


def _draw(axis: Axes, names: list[str], needed: dict[str, list[float]]) -> None:
    by_method = np.transpose(list(needed.values()))
    offsets = 0.14 * (np.arange(len(names)) - (len(names) - 1) / 2)
    for name, snrs, offset, colour in zip(names, by_method, offsets, _COLOURS, strict=True):
        axis.bar(np.arange(len(needed)) + offset, snrs, 0.13, color=colour, label=name)
    axis.set_xticks(range(len(needed)), list(needed))
    axis.set(ylabel="Boxcar S/N at which half are found (lower is better)", ylim=(0, 10))
    axis.legend(ncols=len(names), loc="upper center", fontsize="small")
