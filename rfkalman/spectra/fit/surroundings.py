"""What a candidate's surroundings show: a source that is always there, or flagging of a burst."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Beam, Burst, Pedestal
from ...statistic.describe import brightest_band, matched_weights
from ..noise.normalise import weighted_sums

_FLANK_PARTS = 4  # a flank is this part of the rows, at either end
_CLEAR_WIDTHS = 1  # and lies at least so many of the boxcar's widths from it
# Flagging goes by single visibilities, so it notices only a burst that is this bright in a channel.
_STANDS_OUT_SIGMA = 6.0
_PEAKED = 3.0  # over the mean. Any hole in a flat burst is beside its peak, and says nothing.
_NEAR_PEAK = 0.7


def pedestal_of(burst: Burst, beam: Beam) -> Pedestal | None:
    """The level of the burst's own spectrum in its flanks, beside that where it is brightest."""
    std = burst.noise.std
    weights = matched_weights(burst.spectrum / np.where(std > 0, std, np.nan))
    z = beam.z if beam.baseline is None else beam.z + beam.baseline
    sums, variances = weighted_sums(z, weights)

    flanks = [rows for rows in _flanks(len(z), beam.pulse) if variances[rows].any()]
    noise = np.sqrt(np.where(variances > 0, variances, np.nan))
    start, stop, snr, _ = brightest_band(sums / noise, np.nan_to_num(noise))
    if not flanks or not snr:
        return None
    # A steady source that drifts is as bright midway between its flanks as they are on average.
    height = np.mean([sums[rows].sum() / variances[rows].sum() for rows in flanks])
    error = math.sqrt(sum(1 / variances[rows].sum() for rows in flanks)) / len(flanks)
    own = sums[start:stop].sum() / variances[start:stop].sum()
    return Pedestal(float(height / own), float(height / error / beam.scatter))


def clipped_share(burst: Burst, z: Floats, pulse: range) -> float:
    """The share of the band that the search has flagged because of the burst."""
    return max(_flagged_in_time(z, pulse), _flagged_at_its_peak(burst))


def _flagged_at_its_peak(burst: Burst) -> float:
    """Channels may be flagged for a whole segment. That leaves a hole at the peak."""
    (live,) = np.nonzero(burst.noise.std > 0)
    z = burst.best_spectrum[live] / burst.noise.std[live]
    if not len(z) or z.max() < _STANDS_OUT_SIGMA or z.max() < _PEAKED * z.mean():
        return 0.0
    is_near_peak = z > _NEAR_PEAK * z.max()
    holes = np.diff(live, prepend=-1, append=len(burst.spectrum)) - 1
    is_beside = np.append(is_near_peak, False) | np.append(False, is_near_peak)
    return float(holes[is_beside].sum() / len(burst.spectrum))


def _flagged_in_time(z: Floats, pulse: range) -> float:
    """How much more of the band is flagged during the `pulse` than in the flanks."""
    present = np.isfinite(z).sum(axis=1).tolist()
    beside = [count for rows in _flanks(len(z), pulse) for count in present[rows.start : rows.stop]]
    usual = sum(beside) / max(len(beside), 1)
    during = min(present[max(pulse.start - 1, 0) : pulse.stop + 1])
    return max(float(1 - during / usual), 0.0) if usual else 0.0


def _flanks(count: int, pulse: range) -> list[range]:
    length = count // _FLANK_PARTS
    gap = _CLEAR_WIDTHS * len(pulse) + length // 2
    before = range(min(length, pulse.start - gap))
    after = range(max(count - length, pulse.stop + gap), count)
    return [rows for rows in (before, after) if rows]
