"""One candidate on one page."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ...model.candidate import Document
from ...model.fields import FIELDS
from ...model.flags import FLAGS, INTERFERENCE_FLAGS
from ...model.statuses import OK, STATUSES
from ..portrait import Portrait
from ..text import as_text
from . import BLUE, GREY, RED, SKY, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LAYOUT = """
    PFF
    WSQ
    WSN
"""  # Profile, Facts, Waterfall, Spectrum, significance against Q, Neighbours

_FACTS = (
    "kalman_snr",
    "snr1",
    "kalman_snr_pk",
    "kalman_logp",
    "canddm",
    "canddt",
    "candmjd",
    "source",
    "kalman_dispersion",
)
_REFINED_FACTS = ("kalman_snr_phased", "kalman_ra", "kalman_dec", "kalman_position_error")
# So many characters fit in each half of the panel of facts.
_VALUE_WIDTH = 40
_NOTE_WIDTH = 46

# The waterfall's colours, in σ. They end a little under the brightest pixel, which brings out the
# rest of a burst, but never so low that noise looks bright.
_DARKEST_SIGMA = -2
_LEAST_BRIGHTEST_SIGMA = 3.0
_SHARE_OF_PEAK = 0.8


def candidate_figure(document: Document, portrait: Portrait | None) -> Figure:
    """Draw one candidate.

    Parameters
    ----------
    document
        Its stored fields, for the facts and the warnings in words.
    portrait
        Its arrays, for the waterfall, profile, spectrum, significance against q and neighbours.
        With None, the figure has only the words.
    """
    figure = new_figure(12, 7.5) if portrait else new_figure(8, 3.5)
    figure.suptitle(as_text(document["candId"]), parse_math=False)
    if portrait is None:
        _draw_words(figure.add_subplot(), document, has_spectrum=False)
        return figure
    axes = figure.subplot_mosaic(_LAYOUT, width_ratios=(4, 2.5, 3), height_ratios=(2.4, 2.5, 2.5))
    _draw_words(axes["F"], document, has_spectrum=True)
    _draw_waterfall(figure, axes["W"], axes["P"], portrait)
    _draw_spectrum(axes["S"], portrait)
    axes["S"].sharey(axes["W"])
    _draw_significance(axes["Q"], portrait)
    _draw_neighbours(axes["N"], portrait)
    return figure


def _fact(name: str, value: object) -> str:
    field = FIELDS[name]
    if name == "candmjd":  # a digit more than in the tables, which makes it good to 9 ms
        return f"{field.symbol}: {value:.7f}"
    text = f"{field.title}: {field.format(value)[:_VALUE_WIDTH]}"
    if field.unit:
        text += f" {field.symbol or field.unit}"
    return as_text(text)


def _draw_words(axis: Axes, document: Document, has_spectrum: bool) -> None:
    facts = [_fact(name, document[name]) for name in _FACTS if name in document]
    refined = [_fact(name, document[name]) for name in _REFINED_FACTS if name in document]
    notes = []
    status = document["kalman_status"]
    if status != OK:
        notes.append(STATUSES.get(status) or status)
    if not has_spectrum:
        notes.append("No spectrum was kept, so there is nothing to draw.")
    reason = document.get("kalman_reason")
    flags = document.get("kalman_flags", ())
    if reason:  # it says why for each flag of interference
        notes.append(as_text(reason))
        flags = [flag for flag in flags if flag not in INTERFERENCE_FLAGS]
    notes += [FLAGS.get(flag, flag) for flag in flags]
    wrapped = [textwrap.fill(note, _NOTE_WIDTH) for note in notes]

    axis.axis("off")
    axis.text(0, 1, "\n".join(facts), va="top", linespacing=1.5, parse_math=False)
    # The last, empty line keeps the notes clear of these facts.
    above = axis.text(0.5, 1, "\n".join([*refined, ""]), va="top", linespacing=1.5)
    axis.annotate("\n".join(wrapped), (0, 0), xycoords=above, va="top", color=RED, parse_math=False)


def _draw_waterfall(figure: Figure, axis: Axes, profile_axis: Axes, portrait: Portrait) -> None:
    times = portrait.times
    if len(times):
        half_sample = (times[1] - times[0]) / 2 if len(times) > 1 else 0.5
        edges = np.append(times - half_sample, times[-1] + half_sample)
        peak = np.fmax.reduce(portrait.waterfall.ravel(), initial=0)
        mesh = axis.pcolormesh(
            edges,
            portrait.row_edges,
            portrait.waterfall.T,
            vmin=_DARKEST_SIGMA,
            vmax=max(_LEAST_BRIGHTEST_SIGMA, _SHARE_OF_PEAK * peak),
            rasterized=True,
        )
        figure.colorbar(
            mesh, ax=axis, location="bottom", label="S/N per pixel", aspect=40, pad=0.01
        )
        profile_axis.stairs(portrait.profile, edges, color=BLUE, baseline=None)
        if len(portrait.undispersed_times):
            track = portrait.undispersed_times, portrait.row_edges
            axis.plot(*track, ":", color="white", lw=1.2, label="DM 0")
            axis.set_xlim(edges[0], edges[-1])
            axis.legend(loc="upper left", fontsize="small", facecolor=GREY, labelcolor="white")
    axis.set_xlabel("Time from the burst (ms)" if portrait.in_ms else "Sample")
    axis.set_ylabel("Frequency (MHz)" if portrait.in_mhz else "Channel")
    profile_axis.sharex(axis)
    profile_axis.set_ylabel("Band-averaged S/N")


def _draw_spectrum(axis: Axes, portrait: Portrait) -> None:
    axis.fill_betweenx(
        portrait.channels, -portrait.noise, portrait.noise, color=SKY, alpha=0.35, lw=0, label="±1σ"
    )
    axis.plot(portrait.spectrum, portrait.channels, ".", ms=3, color=GREY, label="Spectrum")
    axis.plot(portrait.smoothed, portrait.channels, color=RED, label="Smoothed")
    for number, (low, high) in enumerate(portrait.masked):
        label = "Masked" if number == 0 else None  # once in the legend is enough
        axis.axhspan(low, high, color="0.85", lw=0, label=label)
    axis.set_xlabel("Flux / median noise")
    axis.legend(
        fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False
    )


def _draw_significance(axis: Axes, portrait: Portrait) -> None:
    axis.semilogx(portrait.q, portrait.sigmas, "o-", color=BLUE)
    axis.set(xlabel="q (larger for finer structure)", ylabel="Structure (σ)")


def _draw_neighbours(axis: Axes, portrait: Portrait) -> None:
    sigmas = portrait.neighbour_sigmas
    label = "Neighbours" if len(sigmas) else "No neighbours to test"
    axis.plot(sigmas, ".", color=GREY, label=label)
    axis.axhline(np.fmax.reduce(portrait.sigmas), color=BLUE, label="This candidate")
    axis.set(xlabel="Nearby spectra, in time order", ylabel="Best structure (σ)")
    axis.legend(fontsize="small")
