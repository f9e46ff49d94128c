"""The pictures of one candidate, each on the axes that it is given."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...model.arrays import Floats
from ..evidence.dm_time import DmTime
from ..evidence.sky import Sky
from ..evidence.spectrum import Spectrum
from ..evidence.waterfall import Picture
from . import BLUE, GREY, ORANGE, RED, SKY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_MISSING = "0.88"  # the grey behind what was flagged or not recorded
_SKY_MARGIN = 1.3
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49))


def draw_waterfall(axis: Axes, picture: Picture) -> QuadMesh:
    """The waterfall, without labels."""
    mesh = _draw_mesh(
        axis, picture.time_edges, picture.row_edges, picture.waterfall, picture.colour_range
    )
    axis.set_xlim(picture.time_range)
    return mesh


def draw_profiles(axis: Axes, picture: Picture) -> None:
    """The S/N against time, in the burst's own band and in the whole band."""
    edges = picture.time_edges
    low, high = picture.band_centres
    own = f"Its own band, {low:.0f}–{high:.0f}"
    axis.stairs(np.nan_to_num(picture.band_profile), edges, color=ORANGE, label=own)
    axis.stairs(np.nan_to_num(picture.profile), edges, color=BLUE, label="Whole band")
    axis.set_xlim(picture.time_range)


def draw_plane(axis: Axes, dm_time: DmTime) -> QuadMesh:
    """The DM–time plane, with DM 0 dashed if it is in it, and without labels."""
    dm_edges = _edges(dm_time.plane_dms)
    mesh = _draw_mesh(axis, _edges(dm_time.times_ms), dm_edges, dm_time.plane, dm_time.colour_range)
    if dm_time.dm is not None and dm_edges[0] < 0 < dm_edges[-1]:
        axis.axhline(0, color="white", ls="--", lw=1)
    return mesh


def dm_title(dm_time: DmTime) -> str:
    """What an axis of DM is called."""
    return "DM (pc cm⁻³)" if dm_time.dm is not None else "Change in DM (pc cm⁻³)"


def draw_dm_curve(axis: Axes, dm_time: DmTime) -> None:
    """S/N against DM, with the candidate's DM and zero marked."""
    axis.plot(dm_time.dms, dm_time.band_snrs, color=ORANGE)
    axis.plot(dm_time.dms, dm_time.snrs, color=BLUE)
    axis.axvline(dm_time.dm or 0, color=GREY, ls=":", label="Its DM", zorder=0)
    if dm_time.dm is not None:
        axis.axvline(0, color=RED, ls="--", lw=1, label="DM 0")
    axis.set(xlabel=dm_title(dm_time), ylabel="S/N", ylim=(0, None))
    axis.locator_params(axis="x", nbins=5)
    axis.set_title("A lower bound, far from its DM", size="x-small", color=GREY, loc="right", pad=2)
    axis.legend(fontsize="small", loc="upper right")


def draw_spectrum(axis: Axes, spectrum: Spectrum) -> None:
    """The spectrum, with frequency upwards so that it can stand beside the waterfall."""
    channels = spectrum.channels
    noise = spectrum.noise
    axis.fill_betweenx(channels, -noise, noise, color=SKY, alpha=0.35, lw=0, label="±1σ")
    axis.plot(spectrum.spectrum, channels, ".", ms=3, color=GREY, label="Spectrum")
    axis.plot(spectrum.smoothed, channels, color=RED, label="Smoothed")
    for number, (low, high) in enumerate(spectrum.masked):
        label = "Masked" if number == 0 else None  # once in the legend is enough
        axis.axhspan(low, high, color=_MISSING, lw=0, label=label, zorder=0)
    axis.set_xlabel("Flux / median noise")


def draw_sky(axis: Axes, sky: Sky) -> None:
    """The refined position, with its error, in the image's pixel. East is to the left."""
    east, north = sky.offset_arcsec or (0.0, 0.0)
    error = sky.error_arcsec or 0.0
    half_width, half_height = np.array(sky.pixel_arcsec or (0.0, 0.0)) / 2
    xs = half_width * np.array([-1, 1, 1, -1])
    ys = half_height * np.array([-1, -1, 1, 1])
    axis.fill(xs, ys, color=SKY, alpha=0.35, lw=0)
    axis.plot(0, 0, "+", color=BLUE, label="Pixel")
    axis.plot(east + error * _CIRCLE.real, north + error * _CIRCLE.imag, color=RED, lw=1)
    axis.plot(east, north, ".", color=RED, label="Refined, 1σ")
    reach = _SKY_MARGIN * max(half_width, half_height, abs(east) + error, abs(north) + error, 1e-3)
    axis.set(xlim=(reach, -reach), ylim=(-reach, reach), xlabel="East (″)", ylabel="North (″)")
    axis.set_aspect("equal")
    axis.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def draw_significance(axis: Axes, spectrum: Spectrum) -> None:
    """The significance of the structure against q."""
    axis.semilogx(spectrum.q, spectrum.paper_sigmas, "o--", color=GREY, ms=4, label="Paper's")
    axis.semilogx(spectrum.q, spectrum.sigmas, "o-", color=BLUE, ms=4, label="kalman_snr's")
    axis.set(xlabel="q (larger for finer structure)", ylabel="Structure (σ)")
    axis.legend(fontsize="small")


def draw_neighbours(axis: Axes, spectrum: Spectrum) -> None:
    """The structure in the spectra near the candidate, beside its own."""
    sigmas = spectrum.neighbour_sigmas
    axis.plot(sigmas, ".", color=GREY, label="Neighbours")
    axis.axhline(np.fmax.reduce(spectrum.sigmas), color=BLUE, label="This candidate")
    axis.set(xlabel="Nearby spectra, in time order", ylabel="Structure (σ)")
    axis.legend(fontsize="small")


def _draw_mesh(
    axis: Axes, x_edges: Floats, y_edges: Floats, image: Floats, colours: tuple[float, float]
) -> QuadMesh:
    axis.set_facecolor(_MISSING)
    darkest, brightest = colours
    return axis.pcolormesh(x_edges, y_edges, image.T, vmin=darkest, vmax=brightest, rasterized=True)


def _edges(centres: Floats) -> Floats:
    half_step = (centres[1] - centres[0]) / 2
    return np.append(centres - half_step, centres[-1] + half_step)
