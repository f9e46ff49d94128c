"""The user's own bursts as templates."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..config import ScoringConfig
from ..errors import SourceError
from ..model.candidate import Candidate
from ..scoring.assessment import assess
from ..sources import ReadOptions, naming, read_candidates
from ..sources.recordings.formats import open_recording
from ..spectra.dedisperse import Recording
from ..statistic.describe import smoothed
from .plan import Template


def load_bursts(paths: Sequence[Path], options: ReadOptions) -> list[Template]:
    """A template for each candidate in the files that can be scored.

    Raises SourceError for a file that has none.
    """
    templates = []
    for path in paths:
        found = [
            template
            for batch in read_candidates(path, options)
            for candidate in batch.candidates
            if (template := _template(candidate)) is not None
        ]
        if not found:
            raise SourceError(f"{path}: it has no burst with a spectrum to use")
        templates += found
    return templates


def _template(candidate: Candidate) -> Template | None:
    burst = candidate.burst
    if burst is None:
        return None
    result = assess(burst, candidate.fields.get("snr1"), ScoringConfig())
    if result.channels is None:
        return None
    std = np.zeros(len(burst.spectrum))
    std[result.channels] = burst.noise.std[result.channels]
    shape = (
        np.maximum(smoothed(burst.best_spectrum, std)[result.channels], 0) / std[result.channels]
    )
    return Template(candidate.fields["candId"], shape / shape.mean(), std) if shape.any() else None


def load_recordings(paths: Sequence[Path]) -> list[Recording]:
    """The filterbank or PSRFITS files at `paths`."""
    recordings = []
    for path in paths:
        with naming(path):
            recordings.append(open_recording(path))
    return recordings
