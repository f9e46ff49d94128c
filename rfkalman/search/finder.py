"""Steps 1 to 3 for one block: triggers, their refinement, and a quick score."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..config import Config
from ..model.arrays import Bools, Floats
from ..scoring.arrays import score_many
from ..spectra.dedisperse import Recording
from ..statistic.combine import calibrated_snr
from ..statistic.gaussian import log_sf
from ..statistic.pattern import positions
from .blocks import Block
from .coarse import Triggers, boxcar_triggers, tree_triggers
from .duplicates import Pulses, distinct
from .fdmt import Subband
from .grid import Level, samples_per_dm
from .options import SearchOptions
from .refine import REFINEMENT_TRIALS, matched_spectra, refine

# The quick score takes the noise as known, so it differs a little from the full one. What comes
# this many σ short of the threshold is still scored in full.
_MARGIN_SIGMA = 0.5
_VALUES_AT_ONCE = 1 << 21  # 16 MB of spectra, however many triggers there are


class Finder:
    """Finds the pulses in a recording's blocks whose quick score comes near the threshold.

    Attributes
    ----------
    extra_trials
        How many tries each pulse's S/N is the best of, for each cell of the coarse grid.
    kept
        How many candidates each step has kept.
    """

    def __init__(self, recording: Recording, options: SearchOptions, config: Config) -> None:
        self._recording = recording
        self._options = options
        self._config = config
        self._near = config.threshold - _MARGIN_SIGMA
        self._samples_per_dm = samples_per_dm(recording)
        # Each channel's share of the sweep: 1 at the bottom of the band and 0 at the top.
        delays_s = recording.delays_s(recording.reference_dm + 1)
        self._lags = delays_s / (self._samples_per_dm * recording.sample_s)
        self.extra_trials = REFINEMENT_TRIALS if options.soft else 1.0
        self.kept = Kept()

    def pulses(self, block: Block, level: Level, band: Subband) -> Iterator[Pulses]:
        """A block's pulses, duplicates and all, in parts of bounded size.

        `band` is the FDMT's plan for the `level` that the block was read at.
        """
        if block.nchan < self._config.scoring.min_channels:
            return
        if self._options.soft:
            coarse = boxcar_triggers(block, level, band, self._options.coarse)
            triggers = self._refined(block, level, coarse)
        else:
            walked = positions(len(self._lags), self._recording.freqs_mhz)
            q = np.array(self._options.tree_q, dtype=float)
            coarse = tree_triggers(block, level, band, self._near, walked, q)
            triggers = coarse
        self.kept.coarse += len(coarse.sweep)
        self.kept.refined += len(triggers.sweep)
        size = max(_VALUES_AT_ONCE // len(self._lags), 1)
        for first in range(0, len(triggers.sweep), size):
            pulses = self._scored(block, level, triggers.take(slice(first, first + size)))
            near = pulses.take(np.flatnonzero(pulses.snr >= self._near))
            self.kept.near += len(near)
            yield near

    def distinct(self, pulses: Pulses) -> Pulses:
        """The pulses that no stronger one explains."""
        return distinct(pulses, self._lags, self._comes_near)

    def _refined(self, block: Block, level: Level, coarse: Triggers) -> Triggers:
        options = self._options
        rows_per_dm = self._samples_per_dm / level.fine_factor
        reference_dm = self._recording.reference_dm
        best, sums = refine(
            block.data,
            self._lags,
            coarse,
            step=level.fine_rows,
            shortest=max(options.min_dm - reference_dm, 0) * rows_per_dm,
            longest=max(options.max_dm - reference_dm, 0) * rows_per_dm,
            widest=max(options.max_width, level.factor) // level.fine_factor,
        )
        snrs = sums / (best.scatter * math.sqrt(block.nchan))
        return best.take(snrs >= options.refined).unique()

    def _scored(self, block: Block, level: Level, triggers: Triggers) -> Pulses:
        spectra, thermal_snrs = matched_spectra(block.data, self._lags, triggers, block.nchan)
        spectra[:, ~block.good] = np.nan
        snr1 = thermal_snrs / triggers.scatter
        factor = level.fine_factor
        return Pulses(
            sweep=triggers.sweep * factor,
            start=block.start + triggers.start * factor,
            width=triggers.width * factor,
            factor=np.full(len(snr1), factor),
            snr1=snr1,
            snr=self._quick_snrs(spectra, snr1),
            spectra=spectra,
        )

    def _quick_snrs(self, spectra: Floats, snr1: Floats) -> Floats:
        std = np.isfinite(spectra).any(axis=0).astype(float)  # unit noise, or 0 for masked
        freqs = self._recording.freqs_mhz
        scores = score_many(spectra, snr1, std, freqs=freqs, config=self._config)
        return calibrated_snr(snr1, np.nan_to_num(scores.logp), self.extra_trials)

    def _comes_near(self, spectra: Floats, snr1: Floats) -> Bools:
        return self._quick_snrs(spectra, snr1) >= self._near


@dataclass
class Kept:
    """The counts so far."""

    coarse: int = 0
    refined: int = 0
    near: int = 0
    distinct: int = 0
    passed: int = 0


def report_lines(
    kept: Kept, options: SearchOptions, threshold: float, trials: int, highest_dm: float
) -> list[str]:
    """A line for the trials, and one for each step.

    Parameters
    ----------
    threshold
        The ``kalman_snr`` that step 4 keeps.
    trials
        Cells in the coarse grid.
    highest_dm
        The DM whose sweep is as long as the file.
    """
    heading = f"Trials: {trials:,}"
    if highest_dm < options.max_dm:
        heading += f" (the file holds no whole sweep beyond DM {highest_dm:.0f})"
    if options.soft:
        triggering = [
            f"Step 1, over S/N {options.coarse:g} on the coarse grid: {kept.coarse:,}",
            f"Step 2, over S/N {options.refined:g} once refined: {kept.refined:,}",
        ]
    else:
        triggering = [f"Step 1, picked out by the tree: {kept.coarse:,}"]
    false_alarms = trials * math.exp(log_sf(threshold))
    return [
        heading,
        *triggering,
        f"Step 3, near the threshold when scored: {kept.near:,} ({kept.distinct:,} distinct)",
        f"Step 4, over kalman_snr {threshold:g}: {kept.passed:,} "
        f"(noise alone would give at most {false_alarms:.2g})",
    ]
