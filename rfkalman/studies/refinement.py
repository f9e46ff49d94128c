"""What the search's refining and profile fitting do to noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..config import Config
from ..model.arrays import Floats
from ..output.plots import BLUE, GREY, ORANGE, RED, new_figure
from ..scoring.arrays import score_many
from ..search import SearchOptions, fdmt
from ..search.blocks import blocks
from ..search.duplicates import Pulses, distinct
from ..search.finder import Finder
from ..search.grid import levels
from .plan import Outcome, Plan
from .simulate import noise_recording


def _noise_peaks(seed: int, nsamples: int) -> tuple[int, dict[str, Floats], Floats]:
    """Search Gaussian noise.

    Returns the number of coarse trials, the value of each statistic for every distinct peak, and the
    ``kalman_logp`` of everything that step 2 kept.
    """
    recording, options = noise_recording(seed, nsamples), SearchOptions()
    finder, found = Finder(recording, options, Config(threshold=-10)), list[Pulses]()
    grid = levels(recording, options.min_dm, options.max_dm, options.max_width)
    for level in grid:
        band = fdmt.plan(recording.freqs_mhz, level.longest)
        found += [
            part
            for block in blocks(recording, level, 0)
            for part in finder.pulses(block, level, band)
        ]
    pulses = Pulses.joined(found)
    logp = score_many(pulses.spectra, pulses.snr1, np.ones(len(recording.freqs_mhz))).logp
    fitted = pulses.spectra.sum(axis=1) / math.sqrt(len(recording.freqs_mhz))
    statistics = {"refined boxcar": pulses.snr1, "fitted profile": fitted, "kalman_snr": pulses.snr}
    return (
        sum(level.trials(nsamples) for level in grid),
        {name: _peaks(pulses, values) for name, values in statistics.items()},
        logp,
    )


def _peaks(pulses: Pulses, values: Floats) -> Floats:
    ranked = replace(pulses, snr=values)
    lags = np.linspace(1, 0, pulses.spectra.shape[1])
    return distinct(
        ranked.take(np.flatnonzero(values > 4.5)), lags, lambda _, snr1: snr1 > -np.inf
    ).snr


def run(plan: Plan) -> Outcome:
    figure, seeds = new_figure(8, 4.5), plan.rng().integers(1 << 32, size=2 if plan.quick else 24)
    trials, peaks, logps = zip(*(_noise_peaks(int(seed), 20_000) for seed in seeds), strict=True)
    thresholds, axis = np.array([4.75, 5.0, 5.25, 5.5, 5.75]), figure.add_subplot()
    predicted, columns = sum(trials) * ndtr(-thresholds), []
    for name, colour in zip(peaks[0], (ORANGE, RED, BLUE), strict=True):
        counts = (np.concatenate([part[name] for part in peaks])[:, None] > thresholds).sum(axis=0)
        axis.errorbar(
            thresholds,
            counts / predicted,
            np.sqrt(counts) / predicted,
            marker="o",
            color=colour,
            label=name,
        )
        columns.append(counts)
    axis.axhline(1, color=GREY, label="Coarse trials × Gaussian tail")
    axis.set(xlabel="Threshold (σ)", ylabel="Noise candidates / predicted")
    axis.legend()
    logp = np.concatenate(logps)
    verdict = (
        f"{sum(trials):,} coarse trials. Of {len(logp):,} refined noise triggers, "
        f"{(logp < math.log(0.01)).mean():.2%} have kalman_logp under ln 0.01."
    )
    passed = bool((columns[-1] <= predicted + 2 * np.sqrt(predicted)).all())
    rows = list(zip(thresholds, predicted, *columns, strict=True))
    return Outcome(("threshold", "predicted", *peaks[0]), rows, figure, verdict, passed)
