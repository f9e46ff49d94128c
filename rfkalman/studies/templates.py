"""The user's own bursts as templates."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..config import ScoringConfig
from ..errors import SourceError
from ..scoring.assessment import assess
from ..sources import ReadOptions, read_candidates
from .plan import Template


def load_bursts(paths: Sequence[Path], options: ReadOptions) -> list[Template]:
    """A template for each candidate in the files that can be scored."""
    templates: list[Template] = []
    for path in paths:
        count = len(templates)
        for candidate in (
            item for batch in read_candidates(path, options) for item in batch.candidates
        ):
            if (burst := candidate.burst) is None:
                continue
            result = assess(burst, candidate.fields.get("snr1"), ScoringConfig())
            if result.smoothed is not None and result.smoothed.max() > 0:
                std = np.zeros(len(burst.spectrum))
                std[result.channels] = burst.noise.std[result.channels]
                shape = np.maximum(result.smoothed, 0) / std[result.channels]
                templates.append(Template(candidate.fields["candId"], shape / shape.mean(), std))
        if len(templates) == count:
            raise SourceError(f"{path}: it has no burst with a spectrum to use")
    return templates
