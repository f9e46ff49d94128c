"""Matching a dispersed Gaussian pulse to a dynamic spectrum, to a fraction of a row.

Row r lasts from time r to r + 1. In channel c the pulse peaks at

    time + lags[c] + sweep × levers[c],

and each row holds the share of its area that falls within that row. Its height in each channel is
one amplitude times the channel's weight.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from .jit import inner, kernel

NARROWEST_SIGMA = 0.12  # in rows; a narrower pulse gains almost nothing, and adds many trials
_REACH_SIGMAS = 4.0
_TABLE_STEPS = 16  # for each σ
_GROUPS = 32  # of channels on the grid, within which a change of sweep is ignored
_SIGMA_STEP = 1.6  # from one width on the grid to the next
_KEPT_SNR = 3.0  # a place on the grid with less is left out
_MOST_MOVES = 20
_SETTLED = 0.01  # a gain in S/N² after which the next move is negligible
_SQRT_HALF = math.sqrt(0.5)
_SQRT_2PI = math.sqrt(2 * math.pi)


class Data(NamedTuple):
    """What a pulse is matched to.

    Attributes
    ----------
    z : (nchan, ntime)
        In σ, with NaN for what is missing.
    lags, levers : (nchan,)
        In rows.
    mean_share
        One over the number of rows whose mean was subtracted, the pulse's included; or 0.
    """

    z: Floats
    lags: Floats
    levers: Floats
    mean_share: float


class Peak(NamedTuple):
    """A pulse's `time`, `sweep` and the Gaussian's `sigma`, all in rows."""

    time: float
    sweep: float
    sigma: float


class Match(NamedTuple):
    """The sums of a least-squares fit at one place.

    Attributes
    ----------
    sums, norms : (nchan,)
        Each channel's data times the pulse of unit area, and the variance of that.
    curvature : (4, 4)
        The products of the weighted pulse and of its slopes in time, sweep and ln σ.
    slope : (4,)
        The same four times the data.
    """

    sums: Floats
    norms: Floats
    curvature: Floats
    slope: Floats


@inner
def share_in_row(offset: float, sigma: float) -> float:
    """The share of a pulse that falls in a row whose middle is `offset` from its peak."""
    scale = _SQRT_HALF / sigma
    return 0.5 * (math.erf((offset + 0.5) * scale) - math.erf((offset - 0.5) * scale))


@inner
def _table(sigma: float) -> tuple[Floats, float, float]:
    """`share_in_row`, and its slopes in time and ln σ; with the table's reach and step in rows."""
    reach = _REACH_SIGMAS * sigma + 0.5
    step = sigma / _TABLE_STEPS
    table = np.empty((int(2 * reach / step) + 2, 3))
    for k in range(len(table)):
        offset = k * step - reach
        early = (offset - 0.5) / sigma
        late = (offset + 0.5) / sigma
        at_start = math.exp(-0.5 * early * early) / _SQRT_2PI
        at_end = math.exp(-0.5 * late * late) / _SQRT_2PI
        table[k, 0] = share_in_row(offset, sigma)
        table[k, 1] = (at_start - at_end) / sigma
        table[k, 2] = early * at_start - late * at_end
    return table, reach, step


def matched(data: Data, weights: Floats, place: Peak) -> Match:
    """Match a pulse at `place` to the `data`."""
    # A climb of no moves, which spares compiling a second way into `_matched`.
    return _climbed(data, weights, place, place.sigma, 0)[1]


@inner
def _matched(data: Data, weights: Floats, place: Peak) -> Match:
    nchan, ntime = data.z.shape
    table, reach, step = _table(place.sigma)
    match = Match(np.zeros(nchan), np.zeros(nchan), np.zeros((4, 4)), np.zeros(4))
    upper = match.curvature
    for c in range(nchan):
        peak = place.time + data.lags[c] + place.sweep * data.levers[c] - 0.5
        zp = zt = zs = pp = pt = ps = tt = ts = ss = total_p = total_t = total_s = 0.0
        for row in range(max(math.ceil(peak - reach), 0), min(math.floor(peak + reach) + 1, ntime)):
            z = data.z[c, np.uintp(row)]
            if abs(z) < np.inf:
                position = max(row - peak + reach, 0.0) * (1 / step)
                node = min(int(position), len(table) - 2)
                part = position - node
                k, following = np.uintp(node), np.uintp(node + 1)
                p = table[k, 0] + part * (table[following, 0] - table[k, 0])
                t = table[k, 1] + part * (table[following, 1] - table[k, 1])
                s = table[k, 2] + part * (table[following, 2] - table[k, 2])
                zp += z * p
                zt += z * t
                zs += z * s
                pp += p * p
                pt += p * t
                ps += p * s
                tt += t * t
                ts += t * s
                ss += s * s
                total_p += p
                total_t += t
                total_s += s
        # The mean that was subtracted took some of the pulse with it.
        pp = max(pp - data.mean_share * total_p * total_p, 0.0)
        pt -= data.mean_share * total_p * total_t
        ps -= data.mean_share * total_p * total_s
        tt -= data.mean_share * total_t * total_t
        ts -= data.mean_share * total_t * total_s
        ss -= data.mean_share * total_s * total_s
        match.sums[c] = zp
        match.norms[c] = pp
        weight = weights[c]
        lever = data.levers[c]
        match.slope[0] += weight * zp
        match.slope[1] += weight * zt
        match.slope[2] += weight * zt * lever
        match.slope[3] += weight * zs
        upper[0, 0] += weight**2 * pp
        upper[0, 1] += weight**2 * pt
        upper[0, 2] += weight**2 * pt * lever
        upper[0, 3] += weight**2 * ps
        upper[1, 1] += weight**2 * tt
        upper[1, 2] += weight**2 * tt * lever
        upper[1, 3] += weight**2 * ts
        upper[2, 2] += weight**2 * tt * lever**2
        upper[2, 3] += weight**2 * ts * lever
        upper[3, 3] += weight**2 * ss
    for i in range(4):
        for j in range(i):
            match.curvature[i, j] = match.curvature[j, i]
    return match


@inner
def snr_of(match: Match) -> float:
    """The weighted S/N, for unit noise."""
    return match.slope[0] / math.sqrt(match.curvature[0, 0]) if match.curvature[0, 0] > 0 else 0.0


def climbed(data: Data, weights: Floats, place: Peak, widest: float) -> tuple[Peak, Match]:
    """The nearest peak of the S/N, by the Gauss-Newton method, with σ up to `widest`."""
    return _climbed(data, weights, place, widest, _MOST_MOVES)


@kernel
def _climbed(
    data: Data, weights: Floats, place: Peak, widest: float, most_moves: int
) -> tuple[Peak, Match]:
    match = _matched(data, weights, place)
    length = 1.0  # of the next move, which is halved if it fails
    for _ in range(most_moves):
        if snr_of(match) <= 0:
            break
        move = _move(match, place, widest)
        log_sigma = math.log(place.sigma) + length * move[3]
        sigma = min(max(math.exp(log_sigma), NARROWEST_SIGMA), widest)
        trial = Peak(place.time + length * move[1], place.sweep + length * move[2], sigma)
        other = _matched(data, weights, trial)
        gain = snr_of(other) * abs(snr_of(other)) - snr_of(match) ** 2
        if gain > 0:
            place = trial
            match = other
        else:
            length /= 2
        if abs(gain) < _SETTLED:
            break
    return place, match


@inner
def _move(match: Match, place: Peak, widest: float) -> Floats:
    """The changes that the linearised fit asks for, held to about one width, from [1] on."""
    amplitude = match.slope[0] / match.curvature[0, 0]
    extent = place.sigma + 0.3
    system = np.empty((4, 4))
    move = np.empty(4)
    for i in range(4):
        move[i] = amplitude * (match.slope[i] - amplitude * match.curvature[0, i])
        for j in range(4):
            system[i, j] = match.curvature[i, j] * amplitude**2
    # This keeps still whatever the data do not fix, and a width that is held at its limit.
    is_held = place.sigma <= NARROWEST_SIGMA if move[3] < 0 else place.sigma >= widest
    system[1, 1] += 1 / extent**2
    system[2, 2] += 1 / extent**2
    system[3, 3] += 1e12 if is_held else 1.0
    for i in range(4):  # Gauss-Jordan elimination, which spares loading LAPACK
        for j in range(4):
            if j != i:
                factor = system[j, i] / system[i, i]
                move[j] -= factor * move[i]
                for k in range(4):
                    system[j, k] -= factor * system[i, k]
    for i in range(4):
        move[i] /= system[i, i]
    excess = max(abs(move[1]) / extent, abs(move[2]) / extent, abs(move[3]) / 0.7, 1.0)
    for i in range(4):
        move[i] /= excess
    return move


def sweep_step_for(width: int) -> float:
    """The grid's step in sweep, around a boxcar of this `width`."""
    return max(0.25, 0.12 * width)


def on_grid(data: Data, weights: Floats, middle: float, width: int) -> tuple[Floats, Floats]:
    """The places (n, 3) of a grid around a boxcar of this `middle` and `width`, and their S/N."""
    fineness = math.ceil(4 / width)  # places in each row
    sums, variances, levers = _grouped(data, weights, fineness)
    sweeps, sigmas = _trials(width)
    if not levers.max() > levers.min():
        sweeps = np.zeros(1)
    first = max(int((middle - 0.75 * width - 1) * fineness), 0)
    stop = min(int((middle + 0.75 * width + 1) * fineness) + 1, sums.shape[1])
    table = _on_grid(sums, variances, levers, fineness, first, stop, sweeps, sigmas)
    table[0] = middle, 0.0, 0.4 * width, -np.inf
    return table[:, :3], table[:, 3]


@lru_cache(maxsize=64)
def _trials(width: int) -> tuple[Floats, Floats]:
    """The grid's sweeps and σ."""
    step = sweep_step_for(width)
    count = int((width + 2) / step)
    sigmas = [max(0.15, 0.1 * width)]
    while sigmas[-1] * _SIGMA_STEP < 1.2 * (width + 1):
        sigmas.append(sigmas[-1] * _SIGMA_STEP)
    return step * np.arange(-count, count + 1), np.array(sigmas)


@kernel
def _on_grid(
    sums: Floats,
    variances: Floats,
    levers: Floats,
    fineness: int,
    first: int,
    stop: int,
    sweeps: Floats,
    sigmas: Floats,
) -> Floats:
    """After one blank row, the time, sweep, σ and S/N of each place that is worth keeping."""
    length = sums.shape[1]
    margin = _reach(sigmas[-1], fineness)
    series = np.zeros((len(sweeps), length))
    noise = np.zeros((len(sweeps), length))
    for n in range(len(sweeps)):
        for g in range(len(levers)):
            shift = round(sweeps[n] * levers[g] * fineness)
            low = max(max(-shift, first - margin), 0)
            high = max(min(min(length - shift, stop + margin), length), 0)
            # Unsigned indices spare a test for negative ones, so that a loop is vectorised.
            for j in range(np.uintp(low), np.uintp(high)):
                series[n, j] += sums[g, np.uintp(np.intp(j) + shift)]
                noise[n, j] += variances[g, np.uintp(np.intp(j) + shift)]
    table = np.empty((1 + len(sigmas) * len(sweeps) * max(stop - first, 0), 4))
    count = 1
    pulse = np.empty(2 * margin + 1)
    for sigma in sigmas:
        reach = _reach(sigma, fineness)
        for k in range(2 * reach + 1):
            pulse[k] = share_in_row((k - reach) / fineness, sigma)
        for n in range(len(sweeps)):
            for centre in range(first, stop, max(int(0.5 * sigma * fineness), 1)):
                total = 0.0
                variance = 1e-30
                low = max(reach - centre, 0)
                high = reach + min(reach + 1, length - centre)
                for k in range(np.uintp(low), np.uintp(high)):
                    place = np.uintp(np.intp(k) + centre - reach)
                    total += pulse[k] * series[n, place]
                    variance += pulse[k] * pulse[k] * noise[n, place]
                if total > 0 and total * total > _KEPT_SNR**2 * variance:
                    table[count, 0] = centre / fineness
                    table[count, 1] = sweeps[n]
                    table[count, 2] = sigma
                    table[count, 3] = total / math.sqrt(variance)
                    count += 1
    return table[:count]


@inner
def _reach(sigma: float, fineness: int) -> int:
    return math.ceil((2.5 * sigma + 0.5) * fineness)


@kernel
def _grouped(data: Data, weights: Floats, fineness: int) -> tuple[Floats, Floats, Floats]:
    """Groups of channels without their lags, at `fineness` places a row.

    Returns each group's weighted sums and their variances (ngroup, nplace), and its mean lever.
    """
    nchan, ntime = data.z.shape
    count = 0
    for c in range(nchan):
        count += weights[c] > 0
    ngroup = max(min(_GROUPS, count), 1)
    sums = np.zeros((ngroup, ntime * fineness))
    variances = np.zeros((ngroup, ntime * fineness))
    levers = np.zeros(ngroup)
    members = np.zeros(ngroup)
    seen = 0
    for c in range(nchan):
        if weights[c] > 0:
            g = seen * ngroup // count
            seen += 1
            members[g] += 1
            levers[g] += (data.levers[c] - levers[g]) / members[g]
            shift = round((0.5 - data.lags[c]) * fineness)
            for row in range(ntime):
                j = row * fineness + shift
                if 0 <= j < ntime * fineness and abs(data.z[c, row]) < np.inf:
                    sums[g, j] += weights[c] * data.z[c, row]
                    variances[g, j] += weights[c] ** 2
    return sums, variances, levers


@kernel
def folded(data: Data, weights: Floats, place: Peak) -> tuple[Floats, Floats, Floats]:
    """The weighted time series along the sweep of `place`, to the nearest row.

    Returns each row's sum, its variance, and what a pulse of unit amplitude would add to it.
    """
    nchan, ntime = data.z.shape
    table, reach, step = _table(place.sigma)
    sums = np.zeros(ntime)
    variances = np.zeros(ntime)
    pulse = np.zeros(ntime)
    for c in range(nchan):
        if weights[c] > 0:
            delay = data.lags[c] + place.sweep * data.levers[c]
            shift = round(delay)
            for row in range(max(shift, 0), min(ntime + shift, ntime)):
                if abs(data.z[c, row]) < np.inf:
                    sums[row - shift] += weights[c] * data.z[c, row]
                    variances[row - shift] += weights[c] ** 2
                    offset = row + 0.5 - place.time - delay
                    if abs(offset) < reach:
                        position = (offset + reach) / step
                        k = int(position)
                        share = table[k, 0] + (position - k) * (table[k + 1, 0] - table[k, 0])
                        pulse[row - shift] += weights[c] ** 2 * share
    return sums, variances, pulse


@kernel
def share_in_boxcar(data: Data, weights: Floats, place: Peak, start: int, stop: int) -> float:
    """The share of the pulse that lies in rows [start, stop), averaged by squared weight."""
    total = 0.0
    width = stop - start
    for c in range(len(weights)):
        peak = place.time + data.lags[c] + place.sweep * data.levers[c]
        offset = (start + stop) / 2 - peak
        total += weights[c] ** 2 * share_in_row(offset / width, place.sigma / width)
    return total
