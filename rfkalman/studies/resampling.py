"""Drawing a study's trials again from themselves, for the error of what is made of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.arrays import Floats


def resampled(columns: Sequence[Floats], rng: np.random.Generator) -> list[Floats]:
    """As many rows of the `columns` as they have, drawn with replacement."""
    count = len(columns[0])
    chosen = rng.integers(count, size=count)
    return [column[chosen] for column in columns]
