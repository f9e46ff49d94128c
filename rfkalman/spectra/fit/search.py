"""Finding the best pulse near a trigger (the paper's steps 2 and 3).

A grid finds the right peak. The pulse and the channels' weights are then improved in turn.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.burst import Burst
from ...statistic import template
from ...statistic.describe import matched_weights
from ...statistic.template import Data, Match, Peak

FAINTEST_SNR = 5.0  # noise alone comes near this somewhere on the grid
_SIGMAS_IN_VIEW = 6  # the widest pulse still has this many σ within the rows
_SHAPED_COST = 9.0  # in S/N²: what the trigger's own weights gain from noise, over even ones
_GRID_SHARE = 0.9  # of a peak's S/N that the nearest place on the grid has
_ROUNDS = 2
_SAME_WEIGHTS = 0.999  # the cosine between two sets of weights that give the same fit
_SIMILAR_WEIGHTS = 0.98  # and that for which the grid would find the same peak
_SAME_POWER = 0.5  # in S/N²: two climbs that end this close have found one peak
_SHORTEST_LEVER = 0.1  # of the whole band's. It bounds the DMs tried for a very narrow burst.


class Solution(NamedTuple):
    """The best `place` in some `data`, for the `weights`.

    A sweep of 1 is a change in DM of `dm_per_sweep`, and delays the top of the band by `top_lever`.
    `rivals` is the covariance in time and sweep of the grid's places, weighted by their likelihood.
    """

    data: Data
    weights: Floats
    place: Peak
    match: Match
    dm_per_sweep: float
    top_lever: float
    rivals: Floats


def solved(
    data: Data, delays: Floats | None, burst: Burst, boxcar: range, live: Bools
) -> Solution | None:
    """The best pulse near the trigger's `boxcar` in the `live` channels, unless all are too faint.

    `delays` are each channel's for one unit of DM, in rows. Without them no DM is fitted.
    """
    if not live.any():
        return None
    even = live / math.sqrt(np.count_nonzero(live))
    own = matched_weights(burst.spectrum / np.where(live, burst.noise.std, np.nan))
    # At a wrong DM the trigger sees only part of a burst's band, so even weights are tried too.
    best = _searched(data, delays, even, even, boxcar)
    if own.any() and own @ even < _SAME_WEIGHTS:
        shaped = _searched(data, delays, own, even, boxcar)
        if _power(shaped) - _SHAPED_COST > _power(best):
            best = shaped
    if best is None:
        return None
    for _ in range(_ROUNDS):
        weights = matched_weights(_amplitudes(best.match))
        likeness = weights @ best.weights
        if likeness > _SAME_WEIGHTS or not weights.any():
            break
        place, match = template.climbed(best.data, weights, best.place, widest_sigma(data))
        best = best._replace(weights=weights, place=place, match=match)
        if likeness > _SIMILAR_WEIGHTS:
            break
        searched = _searched(data, delays, weights, even, boxcar)
        if searched is not None and _power(searched) > _power(best) - _SAME_POWER:
            best = searched
    return best


def _searched(
    data: Data, delays: Floats | None, weights: Floats, even: Floats, boxcar: range
) -> Solution | None:
    """Climb from the best place on the grid, unless that is too faint."""
    levers, dm_per_sweep, top_lever = _levers(delays, weights, even)
    data = data._replace(levers=levers)
    middle = (boxcar.start + boxcar.stop) / 2 - float(weights**2 @ data.lags)
    places, snrs = template.on_grid(data, weights, middle, len(boxcar))
    if snrs.max() < _GRID_SHARE * FAINTEST_SNR:
        return None
    start = places[snrs.argmax()]
    place, match = template.climbed(data, weights, Peak(*start), widest_sigma(data))
    likelihoods = np.exp((snrs.clip(0) ** 2 - snrs.max() ** 2) / 2)
    offsets = (places - start)[:, :2]
    # Its neighbours on the grid are the same peak, whose curvature says more than they can.
    offsets[np.abs(offsets[:, 1]) < 1.5 * template.sweep_step_for(len(boxcar))] = 0
    rivals = (offsets.T * likelihoods) @ offsets / likelihoods.sum()
    return Solution(data, weights, place, match, dm_per_sweep, top_lever, rivals)


def _power(solution: Solution | None) -> float:
    return -math.inf if solution is None else max(template.snr_of(solution.match), 0.0) ** 2


def _levers(delays: Floats | None, weights: Floats, even: Floats) -> tuple[Floats, float, float]:
    """`Data.levers` that turn about the burst's own middle, and the rest that `Solution` has.

    Time and DM are then least correlated, and a sweep is the rms delay across the burst's band.
    """
    if delays is None:
        return np.zeros(len(weights)), 0.0, 0.0
    pivot = float(weights**2 @ delays)
    whole = even**2 @ (delays - even**2 @ delays) ** 2
    spread = math.sqrt(max(weights**2 @ (delays - pivot) ** 2, _SHORTEST_LEVER**2 * whole))
    if not spread:
        return np.zeros(len(weights)), 0.0, 0.0
    return (delays - pivot) / spread, 1 / spread, -pivot / spread


def _amplitudes(match: Match) -> Floats:
    """The pulse's height in each channel, in about σ, with NaN where it has no samples.

    Its S/N would not do, as that also depends on how the pulse falls across the channel's rows.
    """
    norms = np.where(match.norms > 0, match.norms, np.nan)
    usual = match.norms.sum() / max(np.count_nonzero(match.norms), 1)
    # A channel that lacks most of the pulse must not have its noise magnified.
    return match.sums * math.sqrt(usual) / np.maximum(norms, usual / 2)


def widest_sigma(data: Data) -> float:
    """The widest pulse that the data can hold, in rows."""
    return data.z.shape[1] / _SIGMAS_IN_VIEW
