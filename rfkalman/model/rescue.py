"""What "rescued" means: under the threshold in ``snr1``, and at or over it in ``kalman_snr``."""

from __future__ import annotations

import operator
from typing import Literal

from .candidate import Document

# Each field, and how it compares with the threshold. The stores turn these into their queries.
RESCUED: dict[str, Literal["<", ">="]] = {"snr1": "<", "kalman_snr": ">="}

_COMPARISONS = {"<": operator.lt, ">=": operator.ge}


def is_rescued(document: Document, threshold: float) -> bool:
    """Whether the candidate passes `threshold` only with the help of its spectrum."""
    return all(
        document.get(name) is not None and _COMPARISONS[comparison](document[name], threshold)
        for name, comparison in RESCUED.items()
    )
