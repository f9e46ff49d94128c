"""Finding the pulse in a dedispersed waterfall by boxcar search (paper, section 3.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..model.arrays import Floats
from ..model.burst import Burst
from .moments import moments, outlier_sigmas
from .noise import estimate
from .offpulse import off_pulse, robust_sigmas, thumbnail

FEWEST_SAMPLES = 16
_MOST_NEIGHBOURS = 512


@dataclass(frozen=True)
class Pulse:
    """A boxcar: its first sample, its width in samples and its S/N."""

    start: int
    width: int
    snr: float


def boxcar_widths(widest: int) -> list[int]:
    """Every width up to 8, then steps of about 12%."""
    widths = [1]
    while (following := max(widths[-1] + 1, round(widths[-1] * 1.125))) <= widest:
        widths.append(following)
    return widths


def normalised(waterfall: Floats, off: np.ndarray | slice = slice(None)) -> Floats:
    """Each channel about its mean over its deviation, both from the `off` rows. NaN if it is constant."""
    stats = moments(waterfall[off])
    with np.errstate(all="ignore"):
        scale = np.where(stats.squares > 0, np.sqrt((stats.counts - 1) / stats.squares), np.nan)
        z = (waterfall - stats.mean) * scale
    z[np.isinf(z)] = np.nan
    return z


def profile_of(z: Floats) -> Floats:
    """The band's sum at each time, in units of constant noise. NaN where all of it is missing."""
    present = np.isfinite(z)
    with np.errstate(invalid="ignore"):
        return np.where(present, z, 0.0).sum(axis=1) / np.sqrt(present.sum(axis=1))


def find_pulse(
    waterfall: Floats, widths: list[int], within: tuple[float, float] | None = None
) -> Pulse:
    """The best boxcar in `waterfall` (ntime, nchan) that overlaps the samples `within`."""
    z = normalised(waterfall)
    first = _best_boxcar(profile_of(z), widths, within)
    # Again without the pulse in the channels' statistics, and without channels of interference.
    off = np.ones(len(z), dtype=bool)
    off[max(first.start - first.width, 0) : first.start + 2 * first.width] = False
    if off.sum() < FEWEST_SAMPLES // 2:
        return first
    z = normalised(waterfall, off)
    z[:, outlier_sigmas(moments(z[off])) > 5] = np.nan
    return _best_boxcar(profile_of(z), widths, within)


def cut_burst(
    waterfall: Floats,
    pulse: Pulse,
    freqs_mhz: Floats | None,
    sample_ms: float,
    shape: Floats | None = None,
) -> tuple[Burst, float]:
    """The pulse's spectrum, with noise from off-pulse stretches of the same width, and its S/N.

    The channels are normalised first, so the bandpass plays no part. `shape` weights the pulse's samples;
    the S/N is always the plain boxcar's, against the off-pulse scatter of the band-averaged series.
    """
    width = pulse.width
    before = min(pulse.start // width, _MOST_NEIGHBOURS)
    after = min((len(waterfall) - pulse.start) // width, _MOST_NEIGHBOURS + 1)
    window = waterfall[pulse.start - before * width : pulse.start + after * width]
    weights = (
        np.full(width, 1 / math.sqrt(width)) if shape is None else shape / math.sqrt(shape @ shape)
    )

    def binned(samples: Floats) -> Floats:
        return weights @ samples.reshape(before + after, width, -1)

    clear = off_pulse(profile_of(binned(normalised(window))), before)
    nearest = np.flatnonzero(clear)[
        np.argsort(np.abs(np.flatnonzero(clear) - before), kind="stable")
    ]
    clear[nearest[_MOST_NEIGHBOURS:]] = False
    off = np.repeat(clear, width)
    z = normalised(window, off)
    rows = binned(z)
    burst = estimate(rows[before], rows[clear], freqs_mhz)
    step = max(width // 4, 1)  # the picture resolves the pulse
    skip = before * width % step
    fine = z[skip : skip + (len(z) - skip) // step * step].reshape(-1, step, z.shape[1]).sum(axis=1)
    centre = (before * width - skip + width / 2) / step - 0.5
    picture = thumbnail(fine, np.full(z.shape[1], math.sqrt(step)), centre, step * sample_ms)
    snr = _snr(z[:, np.isfinite(rows[before])], width, before, clear)
    return replace(burst, waterfall=picture), snr


def _snr(z: Floats, width: int, peak: int, clear: np.ndarray) -> float:
    series, weights = profile_of(z).reshape(-1, width), np.full(width, 1 / math.sqrt(width))
    quiet = series[clear][np.isfinite(series[clear]).all(axis=1)]
    if quiet.size < 2:
        return math.nan
    # Noise that drifts scatters more between stretches than between samples. Few stretches cannot tell.
    scatter, between = quiet.std(ddof=1), (quiet @ weights).std()
    if between > scatter * (1 + 2 / math.sqrt(len(quiet))):
        scatter = between
    return float((series[peak] - quiet.mean()) @ weights / scatter) if scatter > 0 else math.nan


def _best_boxcar(profile: Floats, widths: list[int], within: tuple[float, float] | None) -> Pulse:
    sums = np.concatenate(([0.0], np.cumsum(robust_sigmas(profile))))
    gaps = np.concatenate(([0], np.cumsum(~np.isfinite(profile))))
    low, high = (
        (0, len(profile)) if within is None else (math.ceil(within[0]), math.floor(within[1]))
    )
    best = None
    for width in widths:
        starts = np.arange(max(low - width + 1, 0), min(high, len(profile) - width) + 1)
        starts = starts[gaps[starts + width] == gaps[starts]]
        if len(starts):
            snrs = (sums[starts + width] - sums[starts]) / math.sqrt(width)
            if best is None or snrs.max() > best.snr:
                best = Pulse(int(starts[snrs.argmax()]), width, float(snrs.max()))
    if best is None:
        raise NoSamplesError(
            "there are no usable samples at that time: all are flagged, constant or missing"
        )
    return best


class NoSamplesError(ValueError):
    """The waterfall has nothing to search."""
