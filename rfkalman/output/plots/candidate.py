"""One candidate on one page: the evidence above, and the diagnostics of its score below."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from ..evidence.candidate import Evidence
from ..text import as_text
from . import GREY, new_figure, panels
from .captions import Paragraph, facts, findings, write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each panel's left, bottom, width and height, in inches. Fixing them is several times quicker than
# having matplotlib fit them, which counts in a PDF of hundreds of pages.
_PAGE = (15.0, 9.0)
_PLACES = {
    "profiles": (0.8, 6.7, 3.7, 1.2),
    "waterfall": (0.8, 3.2, 3.7, 3.4),
    "colours": (4.7, 6.85, 1.3, 0.1),
    "spectrum": (4.6, 3.2, 1.5, 3.4),
    "plane": (7.0, 5.2, 3.1, 2.7),
    "plane colours": (10.15, 5.2, 0.1, 2.7),
    "curve": (7.0, 3.2, 3.25, 1.4),
    "words": (10.9, 0.3, 4.0, 7.75),
    "q": (0.8, 0.95, 3.2, 1.4),
    "q note": (0.3, 0.05, 10.0, 0.35),
    "neighbours": (4.7, 0.95, 2.5, 1.4),
    "sky": (8.0, 0.95, 1.4, 1.4),
}
_WORDS_PAGE = (9.0, 6.0)
_TITLE_COLUMNS_PER_INCH = 9


def candidate_figure(evidence: Evidence) -> Figure:
    """Draw one candidate. Without a saved spectrum, the figure has only words."""
    width, height = _PAGE if evidence.spectrum else _WORDS_PAGE
    figure = new_figure(width, height, layout="none")
    document = evidence.subject.document
    title = textwrap.fill(as_text(document["candId"]), int(_TITLE_COLUMNS_PER_INCH * width))
    figure.suptitle(title, y=1 - 0.3 / height, va="center", parse_math=False)
    subtitle = textwrap.fill(facts(document), int(1.3 * _TITLE_COLUMNS_PER_INCH * width))
    figure.text(0.5, 1 - 0.55 / height, subtitle, ha="center", va="top", parse_math=False)
    spectrum = evidence.spectrum
    if spectrum is None:
        write(figure.add_axes((0.05, 0.03, 0.9, 0.78)), findings(evidence), 120, 28)
        return figure

    write(_axes(figure, "words"), findings(evidence), columns=58, most_lines=48)
    _draw_burst(figure, evidence)
    _draw_dispersion(figure, evidence)
    panels.draw_significance(_axes(figure, "q"), spectrum)
    write(_axes(figure, "q note"), [Paragraph(spectrum.q_note, GREY)], columns=160, most_lines=2)
    if len(spectrum.neighbour_sigmas):
        panels.draw_neighbours(_axes(figure, "neighbours"), spectrum)
    if evidence.sky.offset_arcsec:
        panels.draw_sky(_axes(figure, "sky"), evidence.sky)
    return figure


def _axes(figure: Figure, name: str) -> Axes:
    left, bottom, width, height = _PLACES[name]
    page_width, page_height = _PAGE
    return figure.add_axes(
        (left / page_width, bottom / page_height, width / page_width, height / page_height)
    )


def _draw_burst(figure: Figure, evidence: Evidence) -> None:
    """The waterfall, with the profiles above it and the spectrum beside it."""
    saved, picture, _, track = evidence.glance
    axis = _axes(figure, "waterfall")
    if evidence.spectrum is not None:
        beside = _axes(figure, "spectrum")
        panels.draw_spectrum(beside, evidence.spectrum)
        beside.legend(fontsize="x-small", loc="lower center", bbox_to_anchor=(0.5, 1.17))
        beside.sharey(axis)
        beside.tick_params(labelleft=False)
        axis.set_ylabel("Frequency (MHz)" if evidence.spectrum.in_mhz else "Channel")
        axis.set_ylim(*evidence.spectrum.channels[[0, -1]])
    if saved is None or picture is None:
        _say(axis, "No waterfall was saved.")
        axis.set_xticks([])
        return
    mesh = panels.draw_waterfall(axis, picture)
    colours = figure.colorbar(mesh, _axes(figure, "colours"), orientation="horizontal")
    colours.ax.set_title("σ in a pixel", size="x-small", pad=2)
    colours.ax.tick_params(labelsize="x-small", pad=1, length=2)
    axis.set_ylim(*picture.row_edges[[0, -1]])
    axis.set_xlabel("Time from the burst (ms)" if picture.in_ms else "Sample")
    if track is not None:
        axis.plot(track, saved.row_edges, ":", color="white", lw=1, alpha=0.8, label="DM 0")
        axis.legend(loc="upper left", fontsize="small", facecolor=GREY, labelcolor="white")
    above = _axes(figure, "profiles")
    panels.draw_profiles(above, picture)
    above.set_ylabel("S/N")
    above.tick_params(labelbottom=False)
    above.legend(
        fontsize="x-small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 0.97), frameon=False
    )


def _draw_dispersion(figure: Figure, evidence: Evidence) -> None:
    dm_time = evidence.glance.dm_time
    axis = _axes(figure, "plane")
    if dm_time is None:
        axis.axis("off")
        _say(axis, evidence.no_dm_time or "")
        return
    mesh = panels.draw_plane(axis, dm_time)
    figure.colorbar(mesh, _axes(figure, "plane colours"))
    band = "its own band" if dm_time.in_band else "the whole band"
    axis.set_title(f"S/N in {band}", size="medium")
    axis.set(xlabel="Time from the burst (ms)", ylabel=panels.dm_title(dm_time))
    panels.draw_dm_curve(_axes(figure, "curve"), dm_time)


def _say(axis: Axes, text: str) -> None:
    wrapped = textwrap.fill(text, 36)
    axis.text(0.5, 0.5, wrapped, color=GREY, ha="center", va="center", transform=axis.transAxes)
