"""One candidate on one page."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from ...model.candidate import Document
from ...model.flags import FLAGS
from ...model.statuses import STATUSES
from ..export import as_text
from ..portrait import Portrait
from . import BLUE, GREY, RED, SKY, new_figure

_FACTS = (
    ("kalman_snr", "Kalman S/N", "{:.2f}"),
    ("snr1", "Image S/N", "{:.2f}"),
    ("kalman_snr_pk", "Paper's S/N(P+K)", "{:.2f}"),
    ("kalman_logp", "ln p of structure", "{:.1f}"),
    ("canddm", "DM", "{:.1f} pc cm⁻³"),
    ("canddt", "Width", "{:.4g} s"),
    ("candmjd", "MJD", "{:.7f}"),
    ("source", "Source", "{!s:.40}"),
)


def candidate_figure(document: Document, portrait: Portrait | None) -> Any:
    """Waterfall, profile, spectrum, significance against q, the neighbours, and the facts in words."""
    figure = new_figure(12, 7.5) if portrait else new_figure(8, 3.5)
    figure.suptitle(as_text(document["candId"]), parse_math=False)
    if portrait is None:
        _facts(
            figure.add_subplot(), document, ["No spectrum was kept, so there is nothing to draw."]
        )
        return figure
    layout = [
        ["profile", "facts", "facts"],
        ["waterfall", "spectrum", "q"],
        ["waterfall", "spectrum", "near"],
    ]
    axes = figure.subplot_mosaic(layout, width_ratios=(4, 2.5, 3), height_ratios=(2.4, 2.5, 2.5))
    _facts(axes["facts"], document, [])
    _waterfall(axes["waterfall"], axes["profile"], portrait)
    _spectrum(axes["spectrum"], portrait)
    axes["spectrum"].sharey(axes["waterfall"])
    axes["q"].semilogx(portrait.q, portrait.sigmas, "o-", color=BLUE)
    axes["q"].set(xlabel="q (larger for finer structure)", ylabel="Structure (σ)")
    _neighbours(axes["near"], portrait)
    return figure


def _facts(axis: Any, document: Document, notes: list[str]) -> None:
    axis.axis("off")
    facts = [
        as_text(f"{label}: {form.format(document[name])}")
        for name, label, form in _FACTS
        if name in document
    ]
    if (status := document["kalman_status"]) != "ok":
        notes = [STATUSES.get(status) or status, *notes]
    notes = notes + [FLAGS.get(flag, flag) for flag in document.get("kalman_flags", ())]
    axis.text(0, 1, "\n".join(facts), va="top", linespacing=1.5, parse_math=False)
    axis.text(
        0.5,
        1,
        "\n".join(textwrap.fill(note, 42) for note in notes),
        va="top",
        color=RED,
        parse_math=False,
    )


def _waterfall(axis: Any, above: Any, portrait: Portrait) -> None:
    times = portrait.times
    half = (times[1] - times[0]) / 2 if len(times) > 1 else 0.5
    if len(times):
        top = max(3.0, 0.8 * np.fmax.reduce(portrait.waterfall.ravel(), initial=0))
        edges = np.append(times - half, times[-1] + half)
        mesh = axis.pcolormesh(
            edges, portrait.row_edges, portrait.waterfall.T, vmin=-2, vmax=top, rasterized=True
        )
        axis.figure.colorbar(
            mesh, ax=axis, location="bottom", label="S/N per pixel", aspect=40, pad=0.01
        )
        above.stairs(portrait.profile, edges, color=BLUE, baseline=None)
    axis.set_xlabel("Time from the burst (ms)" if portrait.in_ms else "Sample")
    axis.set_ylabel("Frequency (MHz)" if portrait.in_mhz else "Channel")
    above.sharex(axis)
    above.set_ylabel("Band-averaged S/N")


def _spectrum(axis: Any, portrait: Portrait) -> None:
    axis.fill_betweenx(
        portrait.channels, -portrait.noise, portrait.noise, color=SKY, alpha=0.35, lw=0, label="±1σ"
    )
    axis.plot(portrait.spectrum, portrait.channels, ".", ms=3, color=GREY, label="Spectrum")
    axis.plot(portrait.smoothed, portrait.channels, color=RED, label="Smoothed")
    for number, (low, high) in enumerate(portrait.masked):
        axis.axhspan(low, high, color="0.85", lw=0, label=None if number else "Masked")
    axis.set_xlabel("Flux / median noise")
    axis.legend(
        fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False
    )


def _neighbours(axis: Any, portrait: Portrait) -> None:
    sigmas = portrait.neighbour_sigmas
    axis.plot(
        sigmas, ".", color=GREY, label="Neighbours" if len(sigmas) else "No neighbours to test"
    )
    axis.axhline(np.fmax.reduce(portrait.sigmas), color=BLUE, label="This candidate")
    axis.set(xlabel="Nearby spectra, in time order", ylabel="Best structure (σ)")
    axis.legend(fontsize="small")
