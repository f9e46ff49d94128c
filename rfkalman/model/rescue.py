"""What "rescued" means: the search would have missed it, and ``kalman_snr`` passes."""

from __future__ import annotations

import operator
import statistics
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from .candidate import Document

THRESHOLD = "kalman_threshold"
TRIGGER_SNR = "kalman_trigger_snr"
VERDICT = "kalman_rescued"  # 1 or 0, for a candidate that goes by its search's own `THRESHOLD`

# Each field, and how it compares with the threshold. The stores turn these into their queries.
RESCUED: dict[str, Literal["<", ">="]] = {"kalman_snr": ">=", "snr1": "<"}

# Over this, noise triggers under once in 100,000 of the largest images. A search's threshold that
# is lower is taken to be a trigger, which is meant for a later cut.
LOWEST_FINAL_THRESHOLD = 7.0

_COMPARISONS = {"<": operator.lt, ">=": operator.ge}


def is_rescued(document: Document, threshold: float) -> bool:
    """Whether it passes its search's own threshold, or else `threshold`, only with our help."""
    if document.get(VERDICT) is not None:
        return bool(document[VERDICT])
    return all(
        document.get(name) is not None and _COMPARISONS[comparison](document[name], threshold)
        for name, comparison in RESCUED.items()
    )


def usual_threshold(documents: Iterable[Document], threshold: float) -> float:
    """The median of the thresholds that they go by, to show beside them."""
    each = [item.get(THRESHOLD, threshold) if VERDICT in item else threshold for item in documents]
    return round(statistics.median_low(each or [threshold]), 2)


def triggered_under_threshold(document: Mapping[str, Any]) -> bool:
    """Whether the search, by its own threshold, would not have had this candidate."""
    snr = document.get(TRIGGER_SNR, document.get("snr1"))
    return snr is not None and THRESHOLD in document and snr < document[THRESHOLD]


def verdict_of(document: Document, is_rescuing: bool) -> Document:
    """The `VERDICT`, if there can be one. It is stored, as a store cannot compare two fields.

    A search that `is_rescuing` has no later cut, however low its threshold is.
    """
    if THRESHOLD not in document or "kalman_snr" not in document:
        return {}
    is_added = triggered_under_threshold(document) and document["kalman_snr"] >= document[THRESHOLD]
    if is_added or is_rescuing or document[THRESHOLD] >= LOWEST_FINAL_THRESHOLD:
        return {VERDICT: int(is_added)}
    return {}
