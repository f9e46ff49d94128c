"""Cutting a pulse's spectrum, its noise and its S/N out of a dedispersed waterfall."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.burst import Burst, Waterfall
from .noise import estimate
from .offpulse import off_pulse
from .pulse import Pulse, normalised, profile_of
from .thumbnail import thumbnail

_MOST_NEIGHBOURS = 512  # enough for a deviation good to 3%
_ROWS_ACROSS_PULSE = 4  # in the picture


def cut_burst(
    waterfall: Floats,
    pulse: Pulse,
    freqs_mhz: Floats | None,
    sample_ms: float,
    shape: Floats | None = None,
) -> tuple[Burst, float]:
    """The pulse's spectrum, with noise from off-pulse stretches of the same width, and its S/N.

    The channels are normalised first, so the bandpass plays no part.

    Parameters
    ----------
    waterfall : (ntime, nchan)
        Dedispersed, lowest frequency first, with NaN for what is missing.
    sample_ms
        The sample time; NaN if it is not known.
    shape : (pulse.width,), optional
        Weights for the pulse's samples. The S/N is always the plain boxcar's, against the
        off-pulse scatter of the band-averaged series.
    """
    width = pulse.width
    before = min(pulse.start // width, _MOST_NEIGHBOURS)
    after = min((len(waterfall) - pulse.start) // width, _MOST_NEIGHBOURS + 1)
    window = waterfall[pulse.start - before * width : pulse.start + after * width]
    if shape is None:
        weights = np.full(width, 1 / math.sqrt(width))
    else:
        weights = shape / math.sqrt(shape @ shape)

    def binned(samples: Floats) -> Floats:
        return weights @ samples.reshape(before + after, width, -1)

    clear = _nearest(off_pulse(profile_of(binned(normalised(window))), before), before)
    z = normalised(window, np.repeat(clear, width))
    rows = binned(z)
    burst = estimate(rows[before], rows[clear], freqs_mhz)
    picture = _picture(z, before * width, width, sample_ms)
    snr = _snr(z[:, np.isfinite(rows[before])], width, before, clear)
    return replace(burst, waterfall=picture), snr


def _nearest(clear: Bools, peak: int) -> Bools:
    """Those of the `clear` rows that are nearest to `peak`."""
    rows = np.flatnonzero(clear)
    by_distance = rows[np.argsort(np.abs(rows - peak), kind="stable")]
    nearest = clear.copy()
    nearest[by_distance[_MOST_NEIGHBOURS:]] = False
    return nearest


def _picture(z: Floats, start: int, width: int, sample_ms: float) -> Waterfall:
    step = max(width // _ROWS_ACROSS_PULSE, 1)
    skip = start % step
    count = (len(z) - skip) // step
    rows = z[skip : skip + count * step].reshape(count, step, z.shape[1]).sum(axis=1)
    centre = (start - skip + width / 2) / step - 0.5
    return thumbnail(rows, np.full(z.shape[1], math.sqrt(step)), centre, step * sample_ms)


def _snr(z: Floats, width: int, peak: int, clear: Bools) -> float:
    series = profile_of(z).reshape(-1, width)
    weights = np.full(width, 1 / math.sqrt(width))
    quiet = series[clear][np.isfinite(series[clear]).all(axis=1)]
    if quiet.size < 2:
        return math.nan
    # Noise that drifts scatters more between stretches than between samples. Few stretches cannot
    # tell, so the larger figure is taken only if it is clearly larger.
    scatter = quiet.std(ddof=1)
    between = (quiet @ weights).std()
    if between > scatter * (1 + 2 / math.sqrt(len(quiet))):
        scatter = between
    return float((series[peak] - quiet.mean()) @ weights / scatter) if scatter > 0 else math.nan
