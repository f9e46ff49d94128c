"""What the search's refining and profile fitting do to noise."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..config import Config
from ..model.arrays import Bools, Floats, Ints
from ..output.plots import BLUE, GREY, ORANGE, RED, new_figure
from ..scoring.arrays import score_many
from ..search import SearchOptions, fdmt
from ..search.blocks import blocks
from ..search.duplicates import Pulses, distinct
from ..search.finder import Finder
from ..search.grid import levels
from .plan import Outcome, Plan
from .simulated.spectra import NCHAN, noise_recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = 20_000  # in each simulated file
_THRESHOLDS = np.array([4.75, 5.0, 5.25, 5.5, 5.75])
_FAINTEST_PEAK = 4.5  # under every threshold, so weaker pulses need not be told apart
_KEEP_EVERYTHING = Config(threshold=-10)
_COLOURS = {"refined boxcar": ORANGE, "fitted profile": RED, "kalman_snr": BLUE}


class _Searched(NamedTuple):
    """What a search of noise found.

    Attributes
    ----------
    trials
        Cells in the coarse grid.
    peaks
        For each statistic, its value at every distinct peak.
    logp
        The ``kalman_logp`` of everything that step 2 kept.
    """

    trials: int
    peaks: dict[str, Floats]
    logp: Floats


def run(plan: Plan) -> Outcome:
    """Count noise's peaks. It passes if ``kalman_snr`` gives no more than the trials predict."""
    figure = new_figure(8, 4.5)
    seeds = plan.rng().integers(1 << 32, size=2 if plan.quick else 24)
    searches = [_search_noise(int(seed)) for seed in seeds]
    trials = sum(search.trials for search in searches)
    predicted = trials * ndtr(-_THRESHOLDS)
    counts = {}
    for name in _COLOURS:
        peaks = np.concatenate([search.peaks[name] for search in searches])
        counts[name] = (peaks[:, None] > _THRESHOLDS).sum(axis=0)
    _draw(figure.add_subplot(), counts, predicted)
    logp = np.concatenate([search.logp for search in searches])
    verdict = (
        f"{trials:,} coarse trials. Of {len(logp):,} refined noise triggers, "
        f"{(logp < math.log(0.01)).mean():.2%} have kalman_logp under ln 0.01."
    )
    allowed = predicted + 2 * np.sqrt(predicted)  # two deviations of a Poisson count
    passed = bool((counts["kalman_snr"] <= allowed).all())
    rows = list(zip(_THRESHOLDS, predicted, *counts.values(), strict=True))
    return Outcome(("threshold", "predicted", *counts), rows, figure, verdict, passed)


def _search_noise(seed: int) -> _Searched:
    recording = noise_recording(seed, _SAMPLES)
    options = SearchOptions()
    finder = Finder(recording, options, _KEEP_EVERYTHING)
    grid = levels(recording, options.min_dm, options.max_dm, options.max_width)
    found: list[Pulses] = []
    for level in grid:
        band = fdmt.plan(recording.freqs_mhz, level.longest)
        for block in blocks(recording, level, mask_sigma=0):
            found += finder.pulses(block, level, band)
    pulses = Pulses.joined(found)
    statistics = {
        "refined boxcar": pulses.snr1,
        "fitted profile": pulses.spectra.sum(axis=1) / math.sqrt(NCHAN),
        "kalman_snr": pulses.snr,
    }
    return _Searched(
        trials=sum(level.trials(_SAMPLES) for level in grid),
        peaks={name: _peaks(pulses, values) for name, values in statistics.items()},
        logp=score_many(pulses.spectra, pulses.snr1, np.ones(NCHAN)).logp,
    )


def _peaks(pulses: Pulses, values: Floats) -> Floats:
    """The `values` of the pulses that are distinct when ranked by them."""
    ranked = replace(pulses, snr=values).take(np.flatnonzero(values > _FAINTEST_PEAK))
    return distinct(ranked, np.linspace(1, 0, NCHAN), _all_pass).snr


def _all_pass(_spectra: Floats, snr1: Floats) -> Bools:
    return np.ones(len(snr1), dtype=bool)


def _draw(axis: Axes, counts: dict[str, Ints], predicted: Floats) -> None:
    for name, count in counts.items():
        ratio = count / predicted
        error = np.sqrt(count) / predicted
        axis.errorbar(_THRESHOLDS, ratio, error, marker="o", color=_COLOURS[name], label=name)
    axis.axhline(1, color=GREY, label="Coarse trials × Gaussian tail")
    axis.set(xlabel="Threshold (σ)", ylabel="Noise candidates / predicted")
    axis.legend()
