"""Following a noise level that changes from row to row.

Lost spectra, gain steps and noise-like interference all change the level for a while.
Dedispersion slants such a stretch, so the level can also step partway along a row. Each row is
therefore cut into pieces of constant level, as few as its samples allow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Singles
from ...statistic.jit import inner, kernel

_VARIES_SIGMA = 4  # the level counts as steady unless the rows differ this clearly
_ROOT_PRECISION = 9 / 2  # the cube root of χ²/dof has the variance 1 / (this × dof)
# A row is cut where that raises twice the log-likelihood by enough. A quiet piece that is not real
# would make false structure, and so would a loud one that is missed, so the two differ.
_QUIET_GAIN = 24.0
_LOUD_GAIN = 7.0
_STEP_ERROR = 4  # channels by which a step may be misplaced
_SHORTEST_PIECE = 3  # channels; anything narrower is a spike
_TRIAL_CUTS = 24  # places at which a cut is tried first, before the best is refined
_CLIP = 12.0  # times the row's level: a sample counts for no more, so a spike is not a level
_ROUNDS = 3  # of fitting the rows and the channels in turn
# A measured level is drawn towards the usual one, but by no more than this many errors.
_FURTHEST_PULL = 1.5
_LOWEST = 1e-6  # of the usual level; a piece that is quieter holds no data


class Levels(NamedTuple):
    """The noise's `variance` (ntime, nchan) relative to its usual one, in each channel.

    `dof` is how many degrees of freedom a row's level is as good as.
    """

    variance: Floats
    dof: float


def varies(power: Floats, dof: Floats) -> bool:
    """Whether the rows' levels differ by more than chance.

    Parameters
    ----------
    power : (ntime, nchan)
        Estimates of each sample's variance, times their degrees of freedom.
    dof : (ntime, nchan)
        Those degrees of freedom; 0 where a sample is missing, and `power` is 0 too.
    """
    levels, row_dof = _row_levels(power, dof, _inverse_levels(power, dof))
    live = row_dof >= _SHORTEST_PIECE
    rows = int(live.sum()) - 1
    if rows < 1:
        return False
    # The cube root of a variance is close to Gaussian (Wilson-Hilferty), here used twice.
    roots = np.cbrt(levels[live])
    weights = _ROOT_PRECISION * row_dof[live]
    chi2 = weights @ (roots * (weights.sum() / (weights @ roots)) - 1) ** 2
    return bool((np.cbrt(chi2 / rows) - 1) * math.sqrt(_ROOT_PRECISION * rows) > _VARIES_SIGMA)


def level_map(power: Floats, dof: Floats, typical: Bools) -> Levels:
    """Fit the level of every row. `power` and `dof` are as for `varies`.

    Only the `typical` rows set each channel's usual level, and how much the rows vary.
    """
    if power.dtype != np.float32:  # it may be in any units
        power = (power / (power.max() or 1.0)).astype(np.float32)
    dof = dof.astype(np.float32, copy=False)
    # What each sample's power counts for in its channel's level: one over its row's level.
    shares = np.repeat(typical, power.shape[1]).reshape(power.shape).astype(np.float32)
    for _ in range(_ROUNDS):
        inverses = _inverse_levels(power * shares, dof * (shares > 0))
        pieces = _Pieces(*_pieces(power, dof, inverses).T)
        known = pieces.level > _LOWEST
        counted = known & typical[pieces.row.astype(int)]
        shares = pieces.spread_over(power, 1 / np.where(counted, pieces.level, np.inf))
    samples = pieces.samples * counted
    if not samples.any():
        return Levels(np.ones(power.shape), 0.0)
    logs = np.log(np.where(known, pieces.level, 1.0))
    errors = 2 / np.maximum(pieces.dof, 1)  # the variance of a log
    logs -= np.average(logs, weights=samples)
    true_scatter = max(float(np.average(logs**2 - errors, weights=samples)), 0.0)
    limit = _FURTHEST_PULL * np.sqrt(errors)
    logs -= np.clip(logs * errors / (errors + true_scatter), -limit, limit)
    rows = np.unique(pieces.row[samples > 0]).astype(int)
    row_dof = float(np.median(dof.sum(axis=1, dtype=float)[rows]))
    combined_dof = row_dof + 2 / max(true_scatter, 1e-9)
    return Levels(pieces.spread_over(power, np.where(known, np.exp(logs), np.nan)), combined_dof)


class _Pieces(NamedTuple):
    """Every row's pieces, in order: their channels and how many `samples` those have."""

    row: Floats
    channels: Floats
    samples: Floats
    level: Floats
    dof: Floats

    def spread_over(self, power: Floats, values: Floats) -> Singles:
        """An array like `power`, in which each sample has its piece's value."""
        return values.astype(np.float32).repeat(self.channels.astype(int)).reshape(power.shape)


def cautious(variance: Floats) -> Floats:
    """One row's levels, with the louder side of each step carried a little past it.

    A loud channel that is taken for a quiet one would look like a signal.
    """
    offsets = np.arange(-_STEP_ERROR, _STEP_ERROR + 1)[:, None]
    nearby = variance.take(offsets + np.arange(len(variance)), mode="clip")
    return np.where(np.isnan(variance), np.nan, np.fmax.reduce(nearby))


@kernel
def _inverse_levels(power: Floats, dof: Floats) -> Floats:
    """One over each channel's level, and 0 if it is dead."""
    ntime, nchan = power.shape
    total = np.zeros(nchan)
    count = np.zeros(nchan)
    for row in range(ntime):
        for i in range(nchan):
            total[i] += power[row, i]
            count[i] += dof[row, i]
    for i in range(nchan):
        total[i] = count[i] / total[i] if total[i] > 0 else 0.0
    return total


@inner
def _unclipped(power: Floats, dof: Floats, inverses: Floats, row: int) -> tuple[float, float]:
    """A row's level relative to the channels' own, and its degrees of freedom."""
    total = 0.0
    count = 0.0
    for i in range(len(inverses)):
        total += power[row, i] * inverses[i]
        count += dof[row, i] * (1.0 if inverses[i] else 0.0)
    return (total / count if count else 0.0), count


@kernel
def _row_levels(power: Floats, dof: Floats, inverses: Floats) -> tuple[Floats, Floats]:
    """As `_unclipped` for every row, but with each sample's power clipped."""
    levels = np.zeros(len(power))
    row_dof = np.zeros(len(power))
    for row in range(len(power)):
        level, row_dof[row] = _unclipped(power, dof, inverses, row)
        total = 0.0
        for i in range(len(inverses)):
            total += min(power[row, i] * inverses[i], _CLIP * level * dof[row, i])
        levels[row] = total / row_dof[row]
    return levels, row_dof


@kernel
def _pieces(power: Floats, dof: Floats, inverses: Floats) -> Floats:
    """A table with a column for each attribute of `_Pieces`."""
    nchan = len(inverses)
    table = np.empty((len(power) * (nchan // _SHORTEST_PIECE + 1), 5))
    found = 0
    sums = np.zeros(nchan + 1)
    counts = np.zeros(nchan + 1)
    stops = np.empty(nchan + 1, np.int64)  # a stack of the ends of pieces still to be tried
    for row in range(len(power)):
        ceiling = _CLIP * _unclipped(power, dof, inverses, row)[0]
        total = count = 0.0
        for i in range(nchan):
            total += min(power[row, i] * inverses[i], ceiling * dof[row, i])
            count += dof[row, i] if inverses[i] else 0.0
            sums[i + 1] = total
            counts[i + 1] = count
        start = 0
        stops[0] = nchan
        waiting = 1
        while waiting:
            stop = stops[waiting - 1]
            cut = _best_cut(sums, counts, start, stop)
            if cut:
                stops[waiting] = cut
                waiting += 1
                continue
            samples = 0
            for i in range(np.uintp(start), np.uintp(stop)):
                samples += dof[row, i] > 0
            table[found, 0] = row
            table[found, 1] = stop - start
            table[found, 2] = samples
            table[found, 3] = (sums[stop] - sums[start]) / (counts[stop] - counts[start])
            table[found, 4] = counts[stop] - counts[start]
            found += 1
            start = stop
            waiting -= 1
    return table[:found]


@inner
def _best_cut(sums: Floats, counts: Floats, start: int, stop: int) -> int:
    """The channel at which the level steps, or 0 if it does not."""
    first = start + _SHORTEST_PIECE
    last = stop - _SHORTEST_PIECE
    stride = max((last - first) // _TRIAL_CUTS, 1)
    best = 0
    lowest = np.inf
    while True:
        for cut in range(first, last + 1, stride):
            cost = _cost(sums, counts, start, cut) + _cost(sums, counts, cut, stop)
            if cost < lowest:
                best = cut
                lowest = cost
        if stride == 1 or not best:
            break
        first = max(best - stride, start + _SHORTEST_PIECE)
        last = min(best + stride, stop - _SHORTEST_PIECE)
        stride = max(stride // _TRIAL_CUTS, 1)
    if not best:
        return 0
    lower = (sums[best] - sums[start]) / (counts[best] - counts[start])
    upper = (sums[stop] - sums[best]) / (counts[stop] - counts[best])
    shorter_is_louder = (lower > upper) == (best - start < stop - best)
    needed = _LOUD_GAIN if shorter_is_louder else _QUIET_GAIN
    return best if _cost(sums, counts, start, stop) - lowest > needed else 0


@inner
def _cost(sums: Floats, counts: Floats, start: int, stop: int) -> float:
    """-2 ln(likelihood) of one level for the channels [start, stop), but for a constant."""
    count = counts[stop] - counts[start]
    if count <= 0:
        return 0.0
    return count * math.log(max((sums[stop] - sums[start]) / count, _LOWEST))
