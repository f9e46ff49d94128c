"""A search of a whole recording: every block at every time resolution, then the full scores."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..config import Config
from ..errors import ConfigError, SourceError
from ..model.candidate import Candidate, Record
from ..model.flags import is_interference
from ..sources import naming
from ..sources.base import ReadOptions
from ..sources.recordings.readings import readings_of, settled
from ..spectra.dedisperse import Recording
from . import fdmt
from .blocks import blocks
from .confirm import confirmed, cut_candidates
from .duplicates import Pulses
from .finder import Finder, report_lines
from .grid import levels, samples_per_dm
from .options import SearchOptions

_NEAR_DM = 0.25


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
        self._recording = replace(recording, mask_sigma=config.scoring.mask_sigma)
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
        lines = report_lines(self.kept, self._options, threshold, self.trials, highest_dm)
        dm = min(self._options.max_dm, highest_dm)
        sweep_s = recording.delays_s(dm)[0]
        if sweep_s >= recording.sample_s:
            lines.append(
                f"Not searched: sweeps that run past the end of the data. At DM {dm:.0f} that is "
                f"the last {sweep_s:.3g} s of {recording.nsamples * recording.sample_s:.4g} s, and "
                "less at lower DMs."
            )
        return lines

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


class SearchOfFiles:
    """A `Search` of one observation's files, in each way that they may have to be read."""

    def __init__(
        self, paths: Sequence[Path], stated: ReadOptions, options: SearchOptions, config: Config
    ) -> None:
        self._stated = stated
        with naming(paths[0]):
            self._readings = readings_of(paths, stated)
        self._searches = [Search(self._readings[0], options, config)]
        for recording in self._readings[1:]:
            with suppress(SourceError):  # it is too short for the longer sweeps
                self._searches.append(Search(recording, options, config))
        self._chosen = 0

    def run(self, progress: bool | None = False) -> Iterator[list[Record]]:
        """As `Search.run`, for the reading that shows the brightest burst."""
        found = [next(search.run(progress)) for search in self._searches]
        self._chosen = settled(self._readings, list(map(self._best_snr, found)), self._stated)
        yield found[self._chosen]

    def report(self) -> list[str]:
        """As `Search.report`, for that reading."""
        return self._searches[self._chosen].report()

    def _best_snr(self, records: list[Record]) -> float:
        """A wrong refdm only adds to a burst's DM, so it must be near that DM to count."""
        dm = self._readings[0].header_dm
        documents = (record.document for record in records)
        snrs = [
            document["kalman_snr"]
            for document in documents
            if not is_interference(document["kalman_flags"])
            and (not dm or math.isclose(document["canddm"], dm, rel_tol=_NEAR_DM))
        ]
        return max(snrs, default=0.0)
