"""A saved waterfall, made fit to judge by eye: on its true axes, and binned until it shows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.candidate import Document, number_in
from ...sky.position import is_imaged
from ...spectra.vicinity import band_of

_VISIBLE_SIGMA = 3.0  # a pixel of the burst is to reach this, if binning can bring it there
_CLEAR_SCATTER = 1.2
_FEWEST_ROWS = 12  # across the whole band
_FEWEST_BAND_ROWS = 3  # across the burst's own
# The time axis reaches so many samples either side, even if fewer were recorded. One sample would
# otherwise fill the picture, and its channels would look like lines of steady interference.
_LEAST_REACH = 8

# The colours, in σ. They end a little under the brightest pixel, which brings out the rest of a
# burst, but never so low that noise looks bright.
_DARKEST_SIGMA = -1.5
_LEAST_BRIGHTEST_SIGMA = 4.0
_SHARE_OF_PEAK = 0.8


@dataclass(frozen=True)
class Picture:
    """A dedispersed waterfall with its axes.

    Attributes
    ----------
    waterfall : (ntime, nrow)
        In σ, lowest frequency first, with NaN for what is missing.
    time_edges, in_ms
        The times between its columns, from the burst: in ms if that is known, or else in samples.
    row_edges
        The frequencies in MHz between its rows, or else channel numbers.
    band, band_centres
        The ends of the part of the band in which the burst has its highest S/N, and the centres of
        its end channels, which are what is stored.
    profile, band_profile
        The S/N at each time, in the whole band and in that part.
    scatter
        How many times noisier the band's sum is than its channels alone would make it. The profiles
        allow for that, as ``snr1`` does.
    time_range, colour_range
        How far the time axis and the colours are to reach.
    """

    waterfall: Floats
    time_edges: Floats
    in_ms: bool
    row_edges: Floats
    band: tuple[float, float]
    band_centres: tuple[float, float]
    profile: Floats
    band_profile: Floats
    time_range: tuple[float, float]
    colour_range: tuple[float, float]
    scatter: float = 1.0


def channels_of(burst: Burst) -> Floats:
    """The channels' frequencies in MHz or, if those are not known, their numbers."""
    if burst.freqs_mhz is None:
        return np.arange(len(burst.spectrum), dtype=float)
    return burst.freqs_mhz


def half_channel(channels: Floats) -> float:
    """Half of the usual step from one channel to the next."""
    if len(channels) < 2:
        return 0.5
    return float(np.median(np.diff(channels))) / 2


def saved_picture(burst: Burst, document: Document) -> Picture | None:
    """The waterfall at the resolution that was saved, if there is one."""
    if burst.waterfall is None or not burst.waterfall.image.size:
        return None
    image = burst.waterfall.image
    channels = channels_of(burst)
    half = half_channel(channels)
    # Each row is the average of an equal share of the channels.
    first_channels = np.arange(image.shape[1]) * len(channels) // image.shape[1]
    row_edges = np.append(channels[first_channels] - half, channels[-1] + half)
    brightest = band_of(burst)
    low, high = float(channels[brightest.start]), float(channels[brightest.stop - 1])
    band = (low - half, high + half)

    times = burst.waterfall.times_ms
    step = times[1] - times[0] if len(times) > 1 else 1e3 * document.get("canddt", math.nan)
    in_ms = bool(np.isfinite(times).all() and step > 0)
    if not in_ms:
        times = np.arange(len(times), dtype=float)
        step = 1.0
    time_edges = np.append(times - step / 2, times[-1] + step / 2)
    middle = 0.0 if in_ms else times.mean()
    rows = _rows_within(row_edges, band)
    picture = Picture(
        waterfall=image,
        time_edges=time_edges,
        in_ms=in_ms,
        row_edges=row_edges,
        band=band,
        band_centres=(low, high),
        profile=_summed(image, axis=1),
        band_profile=_summed(image[:, rows], axis=1),
        time_range=(
            float(min(time_edges[0], middle - _LEAST_REACH * step)),
            float(max(time_edges[-1], middle + _LEAST_REACH * step)),
        ),
        colour_range=_colour_range(image),
    )
    scatter = _scatter(burst, picture, document)
    profile, band_profile = picture.profile / scatter, picture.band_profile / scatter
    return replace(picture, profile=profile, band_profile=band_profile, scatter=scatter)


def _scatter(burst: Burst, picture: Picture, document: Document) -> float:
    """The boxcar's sum in σ of the channels, over ``snr1``, which is that sum over its scatter.

    An image's S/N is lower for other reasons, such as the baselines that it leaves out.
    """
    snr1 = number_in(document, "snr1")
    if snr1 is None or is_imaged(document) or not picture.in_ms:
        return 1.0
    width = width_in_rows(burst, picture, document)
    boxcars = running_sum(picture.profile, width)
    middles = (picture.time_edges[:-width] + picture.time_edges[width:]) / 2
    ratio = float(boxcars[np.abs(middles).argmin()]) / max(snr1, 1.0)
    return ratio if ratio > _CLEAR_SCATTER else 1.0


def clearest(picture: Picture, width: int) -> Picture:
    """`picture` binned in frequency, and smoothed over the burst's `width`, as far as it needs."""
    brightness = np.fmax.reduce(running_sum(picture.band_profile, width), initial=0)
    band_rows = int(_rows_within(picture.row_edges, picture.band).sum())
    brightness *= picture.scatter  # the pixels stay in σ of their own channels
    brightness /= math.sqrt(band_rows * width)  # of a typical pixel of the burst
    nrows = picture.waterfall.shape[1]
    wanted = (_VISIBLE_SIGMA / brightness) ** 2 if brightness > 0 else math.inf
    most = max(min(nrows // _FEWEST_ROWS, band_rows // _FEWEST_BAND_ROWS), 1)
    if wanted > most and width > 1:
        picture = _smoothed(picture, width)
        wanted /= width
    group = round(min(max(wanted, 1), most))
    starts = np.arange(0, nrows, group)
    image = _summed_in_groups(picture.waterfall, starts)
    row_edges = np.append(picture.row_edges[starts], picture.row_edges[-1])
    return replace(picture, waterfall=image, row_edges=row_edges, colour_range=_colour_range(image))


def width_in_rows(burst: Burst, picture: Picture, document: Document) -> int:
    """How many of a saved picture's samples the candidate's boxcar spans."""
    width = 1
    if burst.vicinity is not None:
        width = burst.vicinity.width
    elif picture.in_ms and "canddt" in document:
        width = round(1e3 * document["canddt"] / (picture.time_edges[1] - picture.time_edges[0]))
    return min(max(width, 1), len(picture.waterfall))


def running_sum(values: Floats, width: int) -> Floats:
    """Each run of `width` samples of `values` (ntime, ...), in σ. It has `width` - 1 fewer."""
    return _summed(sliding_window_view(values, width, axis=0), axis=-1)


def _smoothed(picture: Picture, width: int) -> Picture:
    step = picture.time_edges[1] - picture.time_edges[0]
    edges = picture.time_edges[: len(picture.time_edges) - width + 1] + step * (width - 1) / 2
    return replace(
        picture,
        waterfall=running_sum(picture.waterfall, width),
        time_edges=edges,
        profile=running_sum(picture.profile, width),
        band_profile=running_sum(picture.band_profile, width),
        time_range=(float(edges[0]), float(edges[-1])),
    )


def _rows_within(row_edges: Floats, band: tuple[float, float]) -> np.ndarray:
    low, high = band
    rows = (row_edges[1:] > low) & (row_edges[:-1] < high)
    return rows if rows.any() else ~rows


def _summed(values: Floats, axis: int) -> Floats:
    """The sum of n pixels in σ has the deviation √n. With no pixel it is NaN."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=axis) / np.sqrt(np.isfinite(values).sum(axis=axis))


def _summed_in_groups(image: Floats, starts: np.ndarray) -> Floats:
    present = np.isfinite(image)
    sums = np.add.reduceat(np.where(present, image, 0), starts, axis=1)
    with np.errstate(invalid="ignore"):
        return sums / np.sqrt(np.add.reduceat(present.astype(float), starts, axis=1))


def _colour_range(image: Floats) -> tuple[float, float]:
    peak = float(np.fmax.reduce(image, None, initial=0))
    return _DARKEST_SIGMA, max(_LEAST_BRIGHTEST_SIGMA, _SHARE_OF_PEAK * peak)
