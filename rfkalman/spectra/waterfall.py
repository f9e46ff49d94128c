"""Cutting a pulse's spectrum, its noise and its S/N out of a dedispersed waterfall."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.burst import Beam, Burst
from .fit.beam import with_beam
from .noise.estimate import estimate, off_pulse
from .noise.normalise import levelled, normalised, profile_of
from .noise.resize import independent_channels
from .pulse import Pulse

_FEWEST_OFF_SAMPLES = 6  # from fewer, a channel's deviation may be wrong by a factor of three
_FEWEST_OFF_STRETCHES = 2  # one alone is its own baseline, and so shows no noise
_MOST_NEIGHBOURS = 512  # enough for a deviation good to 3%
# A level measured from the spectrum itself errs with it, which cancels some of the error. This
# factor on its degrees of freedom is what `rfkalman study calibration` finds to hold.
_SELF_CORRECTING = 1.5


def cut_burst(
    waterfall: Floats,
    pulse: Pulse,
    freqs_mhz: Floats | None,
    sample_ms: float,
    shape: Floats | None = None,
    dm: float | None = None,
    lags: Floats | None = None,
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
    lags : (nchan,), optional
        `Beam.lags`, if it is known how the delays were rounded.
    """
    lags = np.zeros(waterfall.shape[1]) if lags is None else lags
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
        lags = lags[thinned.channels]
    on = slice(before * width, (before + 1) * width)
    z, level_dof = levelled(z, off, on)
    rows = binned(z)
    samples = np.isfinite(z[off]).sum(axis=0)
    burst = estimate(
        rows[before], rows[clear], freqs_mhz, place=int(clear[:before].sum()), scaled_by=samples
    )
    snr, scatter = _snr(z[:, np.isfinite(rows[before])], width, before, clear)
    noise = replace(burst.noise, level_dof=level_dof * width * _SELF_CORRECTING)
    count = max(int(off.sum()), _FEWEST_OFF_SAMPLES)
    live = noise.std > 0
    beam = Beam(
        z=z,
        pulse=range(on.start, on.stop),
        clear=off,
        lags=lags,
        row_s=sample_ms / 1e3,
        dm=dm,
        direction=np.ones(len(lags)),
        baseline_rows=count,
        baseline=np.zeros(len(lags)),
        # Each channel was divided by an estimate, which makes it Student's t.
        scatter=math.sqrt((count - 1) / (count - 3)),
        boxcar_scatter=scatter,
        boxcar_noise=math.sqrt(np.mean(noise.std[live] ** 2)) if live.any() else 1.0,
    )
    return with_beam(replace(burst, noise=noise), beam), snr


def _nearest(clear: Bools, peak: int) -> Bools:
    """Those of the `clear` rows that are nearest to `peak`."""
    rows = np.flatnonzero(clear)
    by_distance = rows[np.argsort(np.abs(rows - peak), kind="stable")]
    nearest = clear.copy()
    nearest[by_distance[_MOST_NEIGHBOURS:]] = False
    return nearest


def _snr(z: Floats, width: int, peak: int, clear: Bools) -> tuple[float, float]:
    """The boxcar's S/N, and the scatter that it is over."""
    series = profile_of(z).reshape(-1, width)
    weights = np.full(width, 1 / math.sqrt(width))
    quiet = series[clear][np.isfinite(series[clear]).all(axis=1)]
    if quiet.size < 2:
        return math.nan, 0.0
    # Noise that drifts scatters more between stretches than between samples. Few stretches cannot
    # tell, so the larger figure is taken only if it is clearly larger.
    scatter = quiet.std(ddof=1)
    between = (quiet @ weights).std()
    if between > scatter * (1 + 2 / math.sqrt(len(quiet))):
        scatter = between
    total = float((series[peak] - quiet.mean()) @ weights)
    return (total / scatter if scatter > 0 else math.nan), float(scatter)
