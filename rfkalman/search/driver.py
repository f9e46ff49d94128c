"""The four steps of the search, block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from ..config import Config
from ..errors import ConfigError, SourceError
from ..model.arrays import Floats
from ..model.candidate import Record
from ..scoring.arrays import score_many
from ..scoring.records import record_of
from ..sources.recordings.candidates import candidate_from
from ..spectra.dedisperse import Recording, centred
from ..spectra.pulse import normalised, profile_of
from ..statistic.combine import calibrated_snr
from ..statistic.gaussian import log_sf
from ..statistic.pattern import positions
from . import fdmt
from .blocks import Block, blocks
from .coarse import boxcar_triggers, tree_triggers
from .duplicates import Pulses, distinct
from .grid import Level, levels, samples_per_dm
from .refine import REFINEMENT_TRIALS, matched_profile, matched_spectra, refined

# The quick score takes the noise as known. What comes this near the threshold gets the full treatment.
_MARGIN = 0.5
_VALUES_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class SearchOptions:
    """The flags of ``rfkalman search``."""

    min_dm: float = 0.0
    max_dm: float = 1000.0
    max_width: int = 32
    coarse: float = 3.0
    refined: float = 4.0
    method: str = "soft"
    tree_q: tuple[float, ...] = (0.01,)


class Search:
    """One search of one recording.

    Attributes
    ----------
    trials
        Cells in the coarse grid. Noise gives at most `trials` times the threshold's Gaussian tail.
    kept
        How many candidates each step has kept.
    """

    def __init__(self, recording: Recording, options: SearchOptions, config: Config) -> None:
        if options.min_dm > options.max_dm:
            raise ConfigError("--min-dm is above --max-dm")
        if len(recording.freqs_mhz) < config.scoring.min_channels:
            raise SourceError(
                f"{recording.name}: its {len(recording.freqs_mhz)} channels are too few to score"
            )
        self._recording, self._options, self._config = recording, options, config
        self._levels = levels(recording, options.min_dm, options.max_dm, options.max_width)
        self.trials = sum(level.trials(recording.nsamples) for level in self._levels)
        if not self.trials:
            raise SourceError(
                f"{recording.name}: its {recording.nsamples} samples hold no whole sweep at these DMs"
            )
        self._rate = samples_per_dm(recording)
        self._lags = recording.delays_s(recording.reference_dm + 1) / (
            self._rate * recording.sample_s
        )
        self._soft = options.method == "soft"
        self._extra_trials = REFINEMENT_TRIALS if self._soft else 1.0
        self.kept = dict.fromkeys(("coarse", "refined", "near", "distinct", "passed"), 0)

    def run(self, progress: bool | None = False) -> Iterator[list[Record]]:
        """The candidates that pass the threshold, best first."""
        found = []
        total = len(self._levels) * self._recording.nsamples
        with tqdm(
            total=total,
            unit=" samples",
            unit_scale=True,
            disable=None if progress is None else not progress,
        ) as bar:
            for level in self._levels:
                band = fdmt.plan(self._recording.freqs_mhz, level.longest)
                for block in blocks(self._recording, level, self._config.scoring.mask_sigma):
                    found += [
                        distinct(part, self._lags, self._passes)
                        for part in self.pulses(block, level, band)
                    ]
                    bar.update(len(block.core) * level.factor)
        records = (
            self._scored(distinct(Pulses.joined(found), self._lags, self._passes)) if found else []
        )
        self.kept["passed"] = len(records)
        yield sorted(records, key=lambda record: -record.document["kalman_snr"])

    def report(self) -> list[str]:
        """What each step kept, in words."""
        options, kept, threshold = self._options, self.kept, self._config.threshold
        reached = self._recording.reference_dm + self._recording.nsamples / self._rate
        first = (
            f"over S/N {options.coarse:g} on the coarse grid"
            if self._soft
            else "picked out by the tree"
        )
        return [
            f"Trials: {self.trials:,}"
            + f" (the file holds no whole sweep beyond DM {reached:.0f})"
            * (reached < options.max_dm),
            f"Step 1, {first}: {kept['coarse']:,}",
            *[f"Step 2, over S/N {options.refined:g} once refined: {kept['refined']:,}"]
            * self._soft,
            f"Step 3, near the threshold when scored: {kept['near']:,} ({kept['distinct']:,} distinct)",
            f"Step 4, over kalman_snr {threshold:g}: {kept['passed']:,} "
            f"(noise alone would give at most {self.trials * math.exp(log_sf(threshold)):.2g})",
        ]

    def pulses(self, block: Block, level: Level, band: fdmt.Band) -> Iterator[Pulses]:
        """A block's pulses whose quick score comes near the threshold, duplicates and all."""
        options, nchan, factor = self._options, int(block.good.sum()), level.fine_factor
        if nchan < self._config.scoring.min_channels:
            return
        if self._soft:
            cells, scatter = boxcar_triggers(block, level, band, options.coarse)
            offset, rate = self._recording.reference_dm, self._rate / factor
            sweeps = (max(dm - offset, 0) * rate for dm in (options.min_dm, options.max_dm))
            widest = max(options.max_width, level.factor) // factor
            best = refined(block.data, self._lags, cells, level.factor // factor, *sweeps, widest)
            strong = best[:, 3] / (scatter * math.sqrt(nchan)) >= options.refined
            found, first = np.unique(best[strong, :3], axis=0, return_index=True)
            scatter = scatter[strong][first]
        else:
            walked = positions(len(self._lags), self._recording.freqs_mhz)
            bank = np.array(options.tree_q, dtype=float)
            cells, scatter = tree_triggers(
                block, level, band, self._config.threshold - _MARGIN, walked, bank
            )
            found = cells.astype(float)
        self.kept["coarse"] += len(cells)
        self.kept["refined"] += len(found)
        size = max(_VALUES_AT_ONCE // len(self._lags), 1)
        for part in (slice(start, start + size) for start in range(0, len(found), size)):
            spectra, snr1 = matched_spectra(block.data, self._lags, found[part], nchan)
            spectra[:, ~block.good], snr1 = np.nan, snr1 / scatter[part]
            sweep, start, width = found[part].T * factor
            snr = self._quick_snrs(spectra, snr1)
            near = np.flatnonzero(snr >= self._config.threshold - _MARGIN)
            self.kept["near"] += len(near)
            yield Pulses(
                sweep, block.start + start, width, np.full(len(snr), factor), snr1, snr, spectra
            ).take(near)

    def _quick_snrs(self, spectra: Floats, snr1: Floats) -> Floats:
        std, freqs = np.isfinite(spectra).any(axis=0).astype(float), self._recording.freqs_mhz
        scores = score_many(spectra, snr1, std, freqs=freqs, config=self._config)
        return calibrated_snr(snr1, np.nan_to_num(scores.logp), self._extra_trials)

    def _passes(self, spectra: Floats, snr1: Floats) -> np.ndarray:
        return self._quick_snrs(spectra, snr1) >= self._config.threshold - _MARGIN

    def _scored(self, pulses: Pulses) -> list[Record]:
        """Cut each pulse from the file and score it as any other candidate is."""
        self.kept["distinct"], records = len(pulses.snr), []
        for sweep, start, width, factor in zip(
            pulses.sweep, pulses.start, pulses.width, pulses.factor, strict=True
        ):
            dm = self._recording.reference_dm + float(sweep) / self._rate
            cutout = centred(self._recording, dm, int(start), int(width // factor), int(factor))
            series = profile_of(normalised(cutout.waterfall))[cutout.pulse.start :][
                : cutout.pulse.width
            ]
            candidate = candidate_from(
                self._recording, dm, cutout, matched_profile(np.nan_to_num(series))
            )
            burst = candidate.burst and replace(candidate.burst, trials=self._extra_trials)
            record = record_of(replace(candidate, burst=burst), self._config)
            if record.document.get("kalman_snr", -math.inf) >= self._config.threshold:
                records.append(record)
        return records
