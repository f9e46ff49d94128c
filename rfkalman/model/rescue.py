"""What "rescued" means: the search would have missed it, and ``kalman_snr`` passes."""

from __future__ import annotations

import operator
import statistics
from collections.abc import Iterable
from typing import Literal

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
    return _passes_only_with_us(document, threshold)


def usual_threshold(documents: Iterable[Document], threshold: float) -> float:
    """The median of the thresholds that they go by, to show beside them."""
    each = [item.get(THRESHOLD, threshold) if VERDICT in item else threshold for item in documents]
    return round(statistics.median_low(each or [threshold]), 2)


def verdict_of(document: Document, is_rescuing: bool) -> Document:
    """The `VERDICT`, if there can be one. It is stored, as a store cannot compare two fields.

    A search that `is_rescuing` has no later cut, however low its threshold is.
    """
    if THRESHOLD not in document or "kalman_snr" not in document:
        return {}
    as_triggered = {**document, "snr1": document.get(TRIGGER_SNR, document.get("snr1"))}
    is_added = _passes_only_with_us(as_triggered, document[THRESHOLD])
    if is_added or is_rescuing or document[THRESHOLD] >= LOWEST_FINAL_THRESHOLD:
        return {VERDICT: int(is_added)}
    return {}


def _passes_only_with_us(document: Document, threshold: float) -> bool:
    return all(
        document.get(name) is not None and _COMPARISONS[comparison](document[name], threshold)
        for name, comparison in RESCUED.items()
    )
