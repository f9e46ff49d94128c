"""The noise of a beam, which is in σ already.

A segment is so short that its own scatter, taken as it is, would triple the false alarms. And a
repeater may fill much of it with bursts, which that scatter would take for noise.
"""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.candidate import Candidate
from ..spectra.dedisperse import Recording, dedispersed

_CLEAR_SIGMA = 2.5
_LOWER_SIGMA_SHARE = 0.1587  # of Gaussian values are more than 1σ under their median
_QUANTILE_ERROR = 1.3  # of the deviation that this gives from n values, over 1 / √n
_SAFE_SIGMA = 2.0


def most_scatter(recording: Recording, dm: float) -> float:
    """`Recording.most_scatter`, for a beam whose source has this `dm`."""
    series = _series(recording, dm, 1, np.ones(len(recording.freqs_mhz), bool))
    return _level_and_scatter(series, 1)[1]


def boxcar_snr(recording: Recording, candidate: Candidate, width: int, integrations: int) -> float:
    """A candidate's S/N against thermal noise, unless the beam is clearly noisier than that.

    Its own ``snr1`` is against the scatter of the beam's `integrations`.
    """
    fields, burst = candidate.fields, candidate.burst
    assert burst is not None
    assert burst.freqs_mhz is not None
    live = np.isin(recording.freqs_mhz, burst.freqs_mhz[burst.noise.std > 0])
    series = _series(recording, fields["canddm"], width, live)
    pulse = float(series[fields["integration"]])
    # The mean of each channel, which has been subtracted, held a little of the pulse's own noise.
    thermal = pulse / math.sqrt((1 - width / integrations) * (1 + 2 * burst.noise.correlation))
    if thermal <= fields["snr1"] * (1 + _CLEAR_SIGMA / math.sqrt(2 * integrations)):
        return thermal
    level, scatter = _level_and_scatter(series, width)
    return (
        max(fields["snr1"], (pulse - level) / scatter) if math.isfinite(pulse) else fields["snr1"]
    )


def _series(recording: Recording, dm: float, width: int, channels: Bools) -> Floats:
    """The boxcar's S/N against thermal noise at each start, or NaN where it has no samples."""
    z = dedispersed(recording, dm, 0, recording.nsamples)[:, channels]
    present = np.isfinite(z)
    z = np.where(present, z, 0.0)
    z -= present * z.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    sums, counts = (
        np.convolve(part.sum(axis=1), np.ones(width))[width - 1 :] for part in (z, present)
    )
    return sums / np.sqrt(np.where(counts > 0, counts, np.nan))


def _level_and_scatter(series: Floats, width: int) -> tuple[float, float]:
    """From a series' lower half, which bursts do not reach. The scatter errs on the high side."""
    values = series[np.isfinite(series)]
    if not len(values):
        return 0.0, math.inf
    low, median = np.quantile(values, [_LOWER_SIGMA_SHARE, 0.5]).tolist()
    error = _QUANTILE_ERROR * math.sqrt(width / len(values))
    return median, max(median - low, 1.0) * (1 + _SAFE_SIGMA * error)
