"""Many candidates at once, as in the paper's figures of S/N and gain."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.candidate import Document
from ...model.flags import is_interference
from ...model.rescue import RESCUED
from ..snr_axis import snr_steps, snr_ticks
from . import BLUE, GREY, ORANGE, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SNR1_MARGIN = 0.3
_SNR_MARGIN = 1.0
_GAIN_BINS = 40
_STEPS = 120


def overview_figure(documents: list[Document], threshold: float) -> Figure:
    """`gain_figure` for the documents that have a score, with interference marked apart."""
    scored = [document for document in documents if "kalman_snr" in document]
    snr1 = np.array([document["snr1"] for document in scored])
    snr = np.array([document["kalman_snr"] for document in scored])
    flagged = np.array([is_interference(document["kalman_flags"]) for document in scored])

    return gain_figure(snr1, snr, threshold, flagged)


def gain_figure(
    snr1: Floats, snr: Floats, threshold: float, flagged: Bools | None = None
) -> Figure:
    """Draw combined against trigger S/N, and the histogram of their ratio.

    Parameters
    ----------
    snr1, snr
        Each candidate's trigger S/N and combined S/N. There must be at least one candidate.
    threshold
        The survey's S/N threshold. The region of the candidates that are rescued is shaded.
    flagged
        Which of them are interference.

    Returns
    -------
    Figure
        Its axes are the scatter plot and then the histogram.
    """
    figure = new_figure(11, 4.5)
    scatter, histogram = figure.subplots(1, 2)
    if flagged is None:
        flagged = np.zeros(len(snr), dtype=bool)
    x_ends = (snr1.min() - _SNR1_MARGIN, snr1.max() + _SNR1_MARGIN)
    y_ends = (snr.min() - _SNR_MARGIN, max(snr.max(), threshold) + _SNR_MARGIN)
    x_steps = snr_steps(*x_ends, threshold, _STEPS)
    y_steps = snr_steps(*y_ends, threshold, _STEPS)
    scatter.set_xscale("function", functions=_scale(x_steps))
    scatter.set_yscale("function", functions=_scale(y_steps))
    scatter.fill_between(
        _rescued_range("snr1", threshold, *x_ends),
        *_rescued_range("kalman_snr", threshold, *y_ends),
        color=ORANGE,
        alpha=0.25,
        lw=0,
        label="Rescued",
    )
    diagonal = x_steps[(x_steps >= y_ends[0]) & (x_steps <= y_ends[1])]
    scatter.plot(diagonal, diagonal, color=GREY, lw=1, label="No gain")
    scatter.plot(snr1[~flagged], snr[~flagged], ".", color=BLUE, label="Candidates")
    if flagged.any():
        scatter.plot(snr1[flagged], snr[flagged], "x", color=RED, label="Flagged as interference")
    scatter.set(xlabel="Search S/N (snr1)", xticks=snr_ticks(x_steps), xlim=x_ends)
    scatter.set(ylabel="Kalman S/N (kalman_snr)", yticks=snr_ticks(y_steps), ylim=y_ends)
    scatter.legend(loc="best")
    histogram.hist(snr / snr1, bins=_GAIN_BINS, color=BLUE, log=True)
    histogram.set(xlabel="Gain (kalman_snr / snr1)", ylabel="Candidates")
    return figure


def _scale(steps: Floats) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """The functions from a value to its place along an axis with these `steps`, and back."""
    places = np.linspace(0, 1, len(steps))
    return (lambda value: np.interp(value, steps, places), lambda at: np.interp(at, places, steps))


def _rescued_range(name: str, threshold: float, low: float, high: float) -> tuple[float, float]:
    """The part of a field's axis, from `low` to `high`, where rescued candidates lie."""
    if RESCUED[name] == "<":
        return low, threshold
    return threshold, high
