"""Many candidates at once, as in the paper's figures of S/N and gain."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Floats
from ...model.candidate import Document
from ...model.flags import INTERFERENCE_FLAGS
from . import BLUE, GREY, ORANGE, RED, new_figure


def overview_figure(documents: list[Document], threshold: float) -> Any:
    """Combined against image S/N, and the histogram of their ratio."""
    scored = [document for document in documents if "kalman_snr" in document]
    snr1, snr = (
        np.array([document[name] for document in scored]) for name in ("snr1", "kalman_snr")
    )
    flagged = np.array(
        [bool(set(document["kalman_flags"]) & set(INTERFERENCE_FLAGS)) for document in scored]
    )
    figure = gain_figure(snr1[~flagged], snr[~flagged], threshold)
    figure.axes[0].plot(
        snr1[flagged], snr[flagged], "x", color=RED, label="Flagged as interference"
    )
    figure.axes[0].legend(loc="best")
    return figure


def gain_figure(snr1: Floats, snr: Floats, threshold: float) -> Any:
    """The same for plain arrays."""
    figure = new_figure(11, 4.5)
    scatter, histogram = figure.subplots(1, 2)
    ends = (snr1.min() - 0.3, snr1.max() + 0.3)
    top = max(snr.max(), threshold) + 1
    scatter.fill_between(
        (ends[0], threshold), threshold, top, color=ORANGE, alpha=0.25, lw=0, label="Rescued"
    )
    scatter.plot(ends, ends, color=GREY, lw=1, label="No gain")
    scatter.plot(snr1, snr, ".", color=BLUE, label="Candidates")
    scatter.set(xlabel="Image or boxcar S/N (snr1)", ylabel="Kalman S/N (kalman_snr)", xlim=ends)
    scatter.set_ylim(top=top)
    scatter.legend(loc="best")
    histogram.hist(snr / snr1, bins=40, color=BLUE, log=True)
    histogram.set(xlabel="Gain (kalman_snr / snr1)", ylabel="Candidates")
    return figure
