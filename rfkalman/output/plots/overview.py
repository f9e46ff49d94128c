"""Many candidates at once, as in the paper's figures of S/N and gain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Floats
from ...model.candidate import Document
from ...model.flags import is_interference
from ...model.rescue import RESCUED
from . import BLUE, GREY, ORANGE, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SNR1_MARGIN = 0.3
_SNR_MARGIN = 1.0
_GAIN_BINS = 40


def overview_figure(documents: list[Document], threshold: float) -> Figure:
    """`gain_figure` for the documents that have a score, with interference marked apart."""
    scored = [document for document in documents if "kalman_snr" in document]
    snr1 = np.array([document["snr1"] for document in scored])
    snr = np.array([document["kalman_snr"] for document in scored])
    flagged = np.array([is_interference(document["kalman_flags"]) for document in scored])

    figure = gain_figure(snr1[~flagged], snr[~flagged], threshold)
    scatter, _histogram = figure.axes
    scatter.plot(snr1[flagged], snr[flagged], "x", color=RED, label="Flagged as interference")
    scatter.legend(loc="best")
    return figure


def gain_figure(snr1: Floats, snr: Floats, threshold: float) -> Figure:
    """Draw combined against trigger S/N, and the histogram of their ratio.

    Parameters
    ----------
    snr1, snr
        Each candidate's trigger S/N and combined S/N. There must be at least one candidate.
    threshold
        The survey's S/N threshold. The region of the candidates that are rescued is shaded.

    Returns
    -------
    Figure
        Its axes are the scatter plot and then the histogram.
    """
    figure = new_figure(11, 4.5)
    scatter, histogram = figure.subplots(1, 2)
    ends = (snr1.min() - _SNR1_MARGIN, snr1.max() + _SNR1_MARGIN)
    top = max(snr.max(), threshold) + _SNR_MARGIN
    scatter.fill_between(
        _rescued_range("snr1", threshold, *ends),
        *_rescued_range("kalman_snr", threshold, snr.min(), top),
        color=ORANGE,
        alpha=0.25,
        lw=0,
        label="Rescued",
    )
    scatter.plot(ends, ends, color=GREY, lw=1, label="No gain")
    scatter.plot(snr1, snr, ".", color=BLUE, label="Candidates")
    scatter.set(xlabel="Image or boxcar S/N (snr1)", ylabel="Kalman S/N (kalman_snr)", xlim=ends)
    scatter.set_ylim(top=top)
    scatter.legend(loc="best")
    histogram.hist(snr / snr1, bins=_GAIN_BINS, color=BLUE, log=True)
    histogram.set(xlabel="Gain (kalman_snr / snr1)", ylabel="Candidates")
    return figure


def _rescued_range(name: str, threshold: float, low: float, high: float) -> tuple[float, float]:
    """The part of a field's axis, from `low` to `high`, where rescued candidates lie."""
    if RESCUED[name] == "<":
        return low, threshold
    return threshold, high
