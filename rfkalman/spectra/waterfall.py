"""Cutting a pulse's spectrum, its noise and its S/N out of a dedispersed waterfall."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.burst import Burst
from .noise.estimate import estimate, off_pulse
from .noise.normalise import levelled, normalised, profile_of
from .noise.resize import independent_channels
from .pulse import Pulse
from .vicinity import thumbnail, with_vicinity

_FEWEST_OFF_SAMPLES = 6  # from fewer, a channel's deviation may be wrong by a factor of three
_FEWEST_OFF_STRETCHES = 2  # one alone is its own baseline, and so shows no noise
_MOST_NEIGHBOURS = 512  # enough for a deviation good to 3%
# A level measured from the spectrum itself errs with it, which cancels some of the error. This
# factor on its degrees of freedom is what `rfkalman study calibration` finds to hold.
_SELF_CORRECTING = 1.5
_ROWS_ACROSS_PULSE = 4  # in the picture


def cut_burst(
    waterfall: Floats,
    pulse: Pulse,
    freqs_mhz: Floats | None,
    sample_ms: float,
    shape: Floats | None = None,
    dm: float | None = None,
) -> tuple[Burst, float]:
    """The pulse's spectrum, with noise from off-pulse stretches of the same width, and its S/N.

    The channels are normalised first, so the bandpass plays no part. So are the rows, if their
    noise differs, and channels that were repeated or interpolated are thinned out.

    Parameters
    ----------
    waterfall : (ntime, nchan)
        Dedispersed, lowest frequency first, with NaN for what is missing.
    sample_ms
        The sample time; NaN if it is not known.
    shape : (pulse.width,), optional
        Weights for the pulse's samples. The S/N is always the plain boxcar's, against the
        off-pulse scatter of the band-averaged series.
    dm
        The DM that was removed, if it is known.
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
    if clear.sum() < _FEWEST_OFF_STRETCHES or clear.sum() * width < _FEWEST_OFF_SAMPLES:
        clear[:] = False  # which gives the status no_noise
    off = np.repeat(clear, width)
    z = normalised(window, off)
    if thinned := independent_channels(z[off], freqs_mhz):
        z = z.take(thinned.channels, axis=1)
        freqs_mhz = thinned.freqs_mhz
    on = slice(before * width, (before + 1) * width)
    z, level_dof = levelled(z, off, on)
    rows = binned(z)
    samples = np.isfinite(z[off]).sum(axis=0)
    burst = estimate(
        rows[before], rows[clear], freqs_mhz, place=int(clear[:before].sum()), scaled_by=samples
    )
    picture = _Picture.of(z, on, sample_ms)
    burst = replace(
        burst,
        noise=replace(burst.noise, level_dof=level_dof * width * _SELF_CORRECTING),
        waterfall=thumbnail(picture.rows, np.ones(z.shape[1]), picture.centre, picture.row_ms),
    )
    burst = with_vicinity(burst, picture.rows, picture.pulse, picture.row_ms, dm)
    return burst, _snr(z[:, np.isfinite(rows[before])], width, before, clear)


def _nearest(clear: Bools, peak: int) -> Bools:
    """Those of the `clear` rows that are nearest to `peak`."""
    rows = np.flatnonzero(clear)
    by_distance = rows[np.argsort(np.abs(rows - peak), kind="stable")]
    nearest = clear.copy()
    nearest[by_distance[_MOST_NEIGHBOURS:]] = False
    return nearest


class _Picture(NamedTuple):
    """A waterfall in σ with a few rows across the `pulse`, whose middle is at row `centre`."""

    rows: Floats
    pulse: range
    centre: float
    row_ms: float

    @classmethod
    def of(cls, z: Floats, on: slice, sample_ms: float) -> _Picture:
        width = on.stop - on.start
        step = max(width // _ROWS_ACROSS_PULSE, 1)
        first, skip = divmod(on.start, step)
        count = (len(z) - skip) // step
        sums = z[skip : skip + count * step].reshape(count, step, z.shape[1]).sum(axis=1)
        pulse = range(first, first + width // step)
        return cls(sums / math.sqrt(step), pulse, first + width / step / 2 - 0.5, step * sample_ms)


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
