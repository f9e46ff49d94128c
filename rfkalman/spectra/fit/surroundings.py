"""Comparing a candidate's own rows with those far either side of it."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Beam, Burst, Pedestal
from ...statistic.describe import matched_weights

_FLANK_PARTS = 4  # a flank is this part of the rows, at either end
_CLEAR_WIDTHS = 1  # and lies at least so many of the boxcar's widths from it


def pedestal_of(burst: Burst, beam: Beam) -> Pedestal | None:
    """The level of the burst's own spectrum on whichever side of it that is lower."""
    std = burst.noise.std
    weights = matched_weights(burst.spectrum / np.where(std > 0, std, np.nan))
    z = beam.z if beam.baseline is None else beam.z + beam.baseline
    present = np.isfinite(z)
    sums = np.where(present, z, 0.0) @ weights
    variances = present @ weights**2

    def level(rows: range) -> tuple[float, float]:
        """The mean height in those rows, and its S/N."""
        variance = variances[rows].sum() or math.inf
        return sums[rows].sum() / variance, sums[rows].sum() / math.sqrt(variance) / beam.scatter

    flanks = [rows for rows in _flanks(len(z), beam.pulse) if variances[rows].any()]
    own, _ = level(beam.pulse)
    if not flanks or own <= 0:
        return None
    height, snr = min(map(level, flanks))
    return Pedestal(float(height / own), float(snr))


def clipped_share(burst: Burst, z: Floats, pulse: range) -> float:
    """How much more of the band is flagged during the `pulse` than in the flanks."""
    beside = [row for rows in _flanks(len(z), pulse) for row in rows]
    if not beside:
        return 0.0
    usual = np.isfinite(z[beside]).mean(axis=0).sum()
    during = np.isfinite(z[max(pulse.start - 1, 0) : pulse.stop + 1]).sum(axis=1).min()
    return max(float(1 - during / usual), 0.0) if usual else 0.0


def _flanks(count: int, pulse: range) -> list[range]:
    length = count // _FLANK_PARTS
    gap = _CLEAR_WIDTHS * len(pulse) + length // 2
    before = range(min(length, pulse.start - gap))
    after = range(max(count - length, pulse.stop + gap), count)
    return [rows for rows in (before, after) if rows]
