"""A search of a whole recording: every block at every time resolution, then the full scores."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from ..config import Config
from ..errors import ConfigError, SourceError
from ..model.candidate import Candidate, Record
from ..spectra.dedisperse import Recording
from . import fdmt
from .blocks import blocks
from .confirm import confirmed, cut_candidates
from .duplicates import Pulses
from .finder import Finder, report_lines
from .grid import levels, samples_per_dm
from .options import SearchOptions


class Search:
    """One search of one recording.

    Attributes
    ----------
    trials
        Cells in the coarse grid. Noise gives at most `trials` times the threshold's Gaussian tail.
    kept
        How many candidates each step has kept.

    Raises
    ------
    ConfigError
        If the range of DM is empty.
    SourceError
        If the recording has too few channels, or is shorter than the shortest sweep.
    """

    def __init__(self, recording: Recording, options: SearchOptions, config: Config) -> None:
        if options.min_dm > options.max_dm:
            raise ConfigError("--min-dm is above --max-dm")
        nchan = len(recording.freqs_mhz)
        if nchan < config.scoring.min_channels:
            raise SourceError(f"{recording.name}: its {nchan} channels are too few to score")
        self._recording = recording
        self._options = options
        self._config = config
        self._levels = levels(recording, options.min_dm, options.max_dm, options.max_width)
        self.trials = sum(level.trials(recording.nsamples) for level in self._levels)
        if not self.trials:
            raise SourceError(
                f"{recording.name}: its {recording.nsamples} samples "
                "hold no whole sweep at these DMs"
            )
        self._finder = Finder(recording, options, config)
        self.kept = self._finder.kept

    def run(self, progress: bool | None = False) -> Iterator[list[Record]]:
        """Yield one batch: the candidates that pass the threshold, best first.

        `progress` says whether to draw a progress bar. None draws one only on a terminal.
        """
        records = confirmed(self.candidates(progress), self._config)
        self.kept.passed = len(records)
        yield records

    def candidates(self, progress: bool | None = False, most: int | None = None) -> list[Candidate]:
        """The distinct events that come near the threshold, cut out but not yet scored in full.

        With a `most`, only so many of the best are.
        """
        parts = list(self._pulses(progress))
        if not parts:
            return []
        # An event can show in several blocks, and at several resolutions.
        pulses = self._finder.distinct(Pulses.joined(parts))
        self.kept.distinct = len(pulses)
        best = pulses.take(np.arange(len(pulses))[:most])
        return cut_candidates(self._recording, best, self._finder.extra_trials)

    def report(self) -> list[str]:
        """What each step kept, in words."""
        recording = self._recording
        highest_dm = recording.reference_dm + recording.nsamples / samples_per_dm(recording)
        threshold = self._config.threshold
        return report_lines(self.kept, self._options, threshold, self.trials, highest_dm)

    def _pulses(self, progress: bool | None) -> Iterator[Pulses]:
        total = len(self._levels) * self._recording.nsamples
        hidden = None if progress is None else not progress
        with tqdm(total=total, unit=" samples", unit_scale=True, disable=hidden) as bar:
            for level in self._levels:
                band = fdmt.plan(self._recording.freqs_mhz, level.longest)
                for block in blocks(self._recording, level, self._config.scoring.mask_sigma):
                    for part in self._finder.pulses(block, level, band):
                        yield self._finder.distinct(part)  # at once, to bound the memory
                    bar.update(len(block.core) * level.factor)
