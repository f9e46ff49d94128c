"""Finding all of a bright burst in its cut-out, so that none of it is taken for noise.

Tails and further components can fill most of a cut-out. The noise is then the floor that they stand
on. Noise that drifts has peaks too, but what lies between those is short, or is not flat.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...statistic.describe import Band, brightest_band
from ...statistic.jit import kernel
from .moments import MAD_TO_STD, Moments, moments
from .normalise import profile_of

_BRIGHT_SNR = 10.0  # over white noise. A fainter burst adds little to the noise.
# The least clarity of a burst's peak. Noise that drifts by 0.5 to 10 times its own deviation,
# in 128 to 1,000 rows, reaches it about one time in twenty.
_CLEAR = 5.0
_LEAST_WHITE_FLOOR = 0.05  # of the rows
_LEAST_FLOOR = 0.18  # if it is not white
_FLOOR_PARTS = (6, 24)  # whose means show whether it is flat
_LOW_PARTS = 16  # the floor is first taken to be the lowest stretch of this part of the rows
_FEWEST_LOW_ROWS = 6
_ROUNDS = 4
_WIDEST_FEATURE = 0.25  # of the rows
# Wings under the noise are taken to be this share of a feature's length, or of all the rows.
_MARGIN = 0.2
_WIDEST_MARGIN = 0.02
_HIGHEST_END = 0.5  # of a burst's height
_FEWEST_STEPS = 32  # that give the floor's own noise
# A long cut-out's rows are summed down to about so many, if the pulse still spans enough of them.
_MOST_ROWS = 2048
_ROWS_ACROSS_PULSE = 8
# A signal in less of the band, or in fewer channels, is left for the channel mask to find.
_NARROWEST_SHARE = 0.05
_FEWEST_CHANNELS = 2
_DRIFT_STEPS = 3  # of the pulse's bandwidth, either side


class Floor(NamedTuple):
    """What a cut-out's noise is taken from.

    Attributes
    ----------
    rows
        Those that hold only noise, if the rest hold a bright burst. Otherwise None.
    unresolved_snr
        The S/N of something bright that the pulse is part of, and that may be a burst or a drift.
    """

    rows: Bools | None = None
    unresolved_snr: float = 0.0


class _Profiles(NamedTuple):
    """Each band's `series` in time and the noise of its channels, and where they are `lowest`."""

    series: Floats
    thermal_noises: Floats
    lowest: Bools


class _Emission(NamedTuple):
    """The brightest feature and its `band`, and the rows that hold none."""

    peak: Band
    band: int
    floor: Bools
    share_left: float

    def is_clear_in(self, profiles: _Profiles) -> bool:
        """Whether the peak stands far over a long, flat floor."""
        roughness = max(
            _roughness(profiles.series[band][self.floor], profiles.thermal_noises[band])
            for band in {0, self.band}
        )
        return self.peak.snr * self.share_left**1.5 / roughness > _CLEAR


def floor_of(z: Floats, pulse: slice) -> Floor:
    """Find the floor under a bright burst.

    Parameters
    ----------
    z : (ntime, nchan)
        A dedispersed waterfall in σ, with NaN for what is missing.
    pulse
        The rows of the candidate's boxcar.
    """
    width = pulse.stop - pulse.start
    step = max(min(width // _ROWS_ACROSS_PULSE, len(z) // _MOST_ROWS), 1)
    profiles = _profiles(z, pulse, step)
    if profiles is None:
        return Floor()
    limit = math.sqrt(2 * math.log(len(z) / step)) + 0.5  # the S/N that white noise seldom reaches
    first = found = _emission(profiles, limit)
    peak = slice(first.peak.start * step, first.peak.stop * step)
    low = np.repeat(first.floor | profiles.lowest, step)[: len(z)]
    if first.peak.snr < _BRIGHT_SNR or not _is_broad(z, peak, low):
        return Floor()
    is_clear = found.share_left >= _LEAST_WHITE_FLOOR and found.is_clear_in(profiles)
    while not is_clear and found.share_left < _LEAST_FLOOR and limit < found.peak.snr:
        limit *= 2  # real noise is seldom quite white
        found = _emission(profiles, limit)
        is_clear = found.share_left >= _LEAST_FLOOR and found.is_clear_in(profiles)
    if is_clear and _begins_and_ends(profiles, found, pulse.start // step, max(width // step, 1)):
        return Floor(np.repeat(found.floor, step)[: len(z)])
    return Floor(unresolved_snr=0.0 if low[pulse].all() else first.peak.snr)


def _profiles(z: Floats, pulse: slice, step: int) -> _Profiles | None:
    """Those of `z` in sums of `step` rows, or None if it has too few."""
    bands = _bands(z, pulse)
    series = np.array([_summed(profile_of(z, band), step) for band in bands])
    total = series[0] + np.nansum(series[1:], axis=0)
    if np.isfinite(total).sum() < _LOW_PARTS:
        return None
    lowest = _lowest_stretch(total)
    rows = np.repeat(lowest, step)[: len(z)]
    stats = moments(z, rows)
    return _Profiles(series, np.array([_thermal_noise(stats, band) for band in bands]), lowest)


def _bands(z: Floats, pulse: slice) -> list[slice]:
    """The whole band; and if the pulse's own is a small part of it, that and those beside it.

    A repeater's components often drift from one such band to the next.
    """
    band = brightest_band(np.nansum(z[pulse], axis=0) / math.sqrt(pulse.stop - pulse.start))
    size = band.stop - band.start
    if not _narrowest(z) <= size < z.shape[1] / 2:
        return [slice(None)]
    steps = _DRIFT_STEPS if band.snr > _BRIGHT_SNR else 0
    starts = band.start + size * np.arange(-steps, steps + 1)
    parts = (slice(max(start, 0), max(start + size, 0)) for start in starts)
    return [slice(None), *(part for part in parts if np.isfinite(z[pulse, part]).any())]


def _summed(profile: Floats, step: int) -> Floats:
    return np.add.reduceat(profile, np.arange(0, len(profile), step)) / math.sqrt(step)


def _thermal_noise(stats: Moments, band: slice) -> float:
    """The channels' mean noise, which is the least that their profile can have."""
    return math.sqrt(
        stats.squares[band].sum() / max(np.maximum(stats.counts[band] - 1, 0).sum(), 1)
    )


def _emission(profiles: _Profiles, limit: float) -> _Emission:
    """Take away each feature over S/N `limit`, measure the rest again, and repeat."""
    is_recorded = np.isfinite(profiles.series[0])
    rows = profiles.lowest
    for _ in range(_ROUNDS):
        sigmas = _in_sigmas(profiles, rows)
        left = _without_features(sigmas, limit, int(rows.sum()))
        if left.sum() < 2 or (left == rows).all():
            break
        rows = left
    peaks = list(map(brightest_band, sigmas))
    band = int(np.argmax([peak.snr for peak in peaks]))
    return _Emission(peaks[band], band, left, left.sum() / is_recorded.sum())


def _roughness(floor: Floats, thermal: float) -> float:
    """Its variance from one part to the next, over what the channels' own noise gives."""
    floor = floor[np.isfinite(floor)]
    if len(floor) < min(_FLOOR_PARTS):
        return math.inf
    # Data that were smoothed in time hold no white noise. Twice what the steps show is allowed.
    white = min(thermal**2, float(np.diff(floor).var()))
    variances = [white]
    for parts in _FLOOR_PARTS:
        if length := len(floor) // parts:
            means = floor[: parts * length].reshape(parts, length).mean(axis=1)
            error = math.sqrt(2 / (parts - 1))
            variances.append(length * float(means.var(ddof=1)) / (1 + error))
    return max(variances) / white if white else math.inf


def _lowest_stretch(profile: Floats) -> Bools:
    (recorded,) = np.nonzero(np.isfinite(profile))
    length = max(len(recorded) // _LOW_PARTS, _FEWEST_LOW_ROWS)
    totals = np.concatenate(([0.0], profile[recorded].cumsum()))
    start = int((totals[length:] - totals[:-length]).argmin())
    rows = np.zeros(len(profile), dtype=bool)
    rows[recorded[start : start + length]] = True
    return rows


def _in_sigmas(profiles: _Profiles, floor: Bools) -> Floats:
    """Each series above the `floor` rows, over the noise that its steps from row to row show."""
    series = profiles.series
    steps = np.abs(series[:, 1:] - series[:, :-1])
    if np.count_nonzero(floor) > _FEWEST_STEPS:
        steps = steps[:, floor[1:] & floor[:-1]]
    # NaN is sorted last. A band that has no steps gets 0, from a column that is put first.
    counts = np.isfinite(steps).sum(axis=1)
    ordered = np.concatenate((np.zeros((len(steps), 1)), np.sort(steps)), axis=1)
    medians = ordered[np.arange(len(steps)), counts // 2 + (counts > 0)]
    noises = np.maximum(MAD_TO_STD * medians / math.sqrt(2), profiles.thermal_noises)
    is_level = floor & np.isfinite(series)
    with np.errstate(invalid="ignore"):
        levels = np.where(is_level, series, 0.0).sum(axis=1) / is_level.sum(axis=1)
    return (series - levels[:, None]) / np.where(noises > 0, noises, np.nan)[:, None]


def _without_features(sigmas: Floats, limit: float, baseline_rows: int) -> Bools:
    """The rows that are in no boxcar over S/N `limit`, in any band of `sigmas` (nbands, ntime).

    The narrowest are taken away first, so that a wide one does not take the noise between them.
    """
    count = sigmas.shape[1]
    left = np.isfinite(sigmas[0])
    _take_features(sigmas, limit, baseline_rows, left)
    is_taken = np.concatenate(([False], np.isfinite(sigmas[0]) & ~left, [False]))
    for start, stop in np.flatnonzero(is_taken[1:] != is_taken[:-1]).reshape(-1, 2).tolist():
        margin = math.ceil(min(_MARGIN * (stop - start), _WIDEST_MARGIN * count))
        left[max(start - margin, 0) : stop + margin] = False
    return left


@kernel
def _take_features(sigmas: Floats, limit: float, baseline_rows: int, left: Bools) -> None:
    """Clear the rows of each such boxcar in `left`, one width at a time."""
    nbands, count = sigmas.shape
    sums = np.zeros((nbands, count + 1))
    rows = np.zeros(count + 1)
    width = 1
    while width <= count * _WIDEST_FEATURE:
        for t in range(count):
            rows[t + 1] = rows[t] + left[t]
            for band in range(nbands):
                is_counted = left[t] and np.isfinite(sigmas[band, t])
                sums[band, t + 1] = sums[band, t] + (sigmas[band, t] if is_counted else 0.0)
        taken = 0  # the row at which the latest feature ends
        for t in range(count):
            if t + width <= count:
                size = rows[t + width] - rows[t]
                least = limit * math.sqrt(size * (1 + size / baseline_rows))
                for band in range(nbands):
                    if sums[band, t + width] - sums[band, t] > least:
                        taken = t + width
            left[t] &= t >= taken
        width *= 2


def _begins_and_ends(profiles: _Profiles, found: _Emission, start: int, width: int) -> bool:
    """Whether it has fallen well short of its height at both ends, as a step in gain has not."""
    series = profiles.series[found.band]
    above = series - np.nanmean(series[found.floor])
    recorded = above[np.isfinite(above)]
    length = max(len(recorded) // _LOW_PARTS, 1)
    parts = (above[start : start + width], above[found.peak.start : found.peak.stop])
    height = max(np.nan_to_num(part).mean() for part in parts)
    return max(recorded[:length].mean(), recorded[-length:].mean()) < _HIGHEST_END * height


def _is_broad(z: Floats, peak: slice, floor: Bools) -> bool:
    on = moments(z[peak])
    band = brightest_band((on.mean - moments(z, floor).mean) * np.sqrt(on.counts))
    return band.stop - band.start >= _narrowest(z)


def _narrowest(z: Floats) -> float:
    return max(_NARROWEST_SHARE * z.shape[1], _FEWEST_CHANNELS)
