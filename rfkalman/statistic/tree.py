"""The Kalman score by a binary tree of segment states (the paper's section 2.1 and Appendix B).

The paper describes a segment by a Gaussian in the amplitudes at its two ends, whose precision grows
as 1/q and is singular for a masked segment. The state here holds the same knowledge conditioned on
the amplitude x just before the segment, where every number stays bounded:

    ln Λ of the segment's data, given x  =  constant + slope·x - curvature·x²/2
    its last amplitude, given x and data ~  N(carry·x + level, spread)

`carry`, `spread` and `curvature` depend on the noise alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Bools, Floats
from ..model.method import DEFAULT_Q
from .pattern import as_bank, as_floats, per_channel, positions, usable

Values = float | Floats


class RunState(NamedTuple):
    """The state of a run of channels. Its fields broadcast together."""

    carry: Values
    spread: Values
    curvature: Values
    level: Values
    slope: Values
    constant: Values


def leaf(flux: Values, precision: Values, step_variance: Values) -> RunState:
    """The state of one channel.

    Parameters
    ----------
    flux
        Its value, in units of the median noise.
    precision
        1/σ² in the same units, or 0 if it is masked.
    step_variance
        How far the walk moves to reach it: q times the number of steps.
    """
    carry = 1 / (1 + step_variance * precision)
    slope = flux * precision * carry
    level = step_variance * slope
    constant = 0.5 * (np.log(carry) + flux * precision * level)
    return RunState(carry, step_variance * carry, precision * carry, level, slope, constant)


def join(low: RunState, high: RunState) -> RunState:
    """The addition rule: integrate out the amplitude at which `low` ends. It is associative."""
    shrink = 1 / (1 + low.spread * high.curvature)
    pull = high.slope - high.curvature * low.level
    met = low.level * (high.slope + pull) + low.spread * high.slope**2
    return RunState(
        carry=low.carry * high.carry * shrink,
        spread=high.spread + high.carry**2 * low.spread * shrink,
        curvature=low.curvature + low.carry**2 * high.curvature * shrink,
        level=high.level + high.carry * shrink * (low.level + low.spread * high.slope),
        slope=low.slope + low.carry * shrink * pull,
        constant=low.constant + high.constant + 0.5 * (np.log(shrink) + shrink * met),
    )


def finish(whole: RunState, mean: Values, total_precision: Values) -> Values:
    """The score of the data less their weighted `mean`, with the paper's prior x ~ N(0, 1).

    Shifting the data is the same as shifting x, which is why the mean can wait until here.
    `total_precision` is the sum of 1/σ² over the channels.
    """
    slope = whole.slope - whole.curvature * mean
    shift = whole.slope - 0.5 * mean * (whole.curvature + total_precision)
    constant = whole.constant + mean * shift
    return constant + 0.5 * (slope**2 / (1 + whole.curvature) - np.log1p(whole.curvature))


def tree_score(
    spectra: ArrayLike,
    std: ArrayLike,
    q: ArrayLike = DEFAULT_Q,
    *,
    freqs: ArrayLike | None = None,
    process_noise: ArrayLike | None = None,
) -> Floats:
    """`kalman_score`, with the same result, by the much slower tree.

    Parameters
    ----------
    spectra : (..., nchan)
        One spectrum or many. NaN masks a channel.
    std : (nchan,)
        Each channel's noise, in the same units. 0 or NaN masks it.
    q : (nq,)
        The variances of one step of the walk to try, over that of the median noise.
    freqs : (nchan,), optional
        The channels' frequencies, in any units. By default they are evenly spaced.
    process_noise : (nchan,), optional
        A factor on the variance of the step that leaves each channel.
    """
    values = as_floats(spectra, "spectra").astype(np.float64)
    bank = as_bank(q)
    if values.ndim == 0:
        raise ValueError("spectra must have a channel axis")
    noise = per_channel(std, values.shape[-1], "std")
    steps = np.diff(positions(len(noise), freqs, process_noise), prepend=0.0)
    known = usable(noise)
    scores = [
        _one(row, noise, known & np.isfinite(row), steps, bank)
        for row in values.reshape(-1, len(noise))
    ]
    return np.array(scores).reshape(*values.shape[:-1], len(bank))


def _one(spectrum: Floats, std: Floats, good: Bools, steps: Floats, q: Floats) -> Values:
    if good.sum() < 2:
        return np.full(len(q), np.nan)
    scale = np.median(std[good])
    precision = np.where(good, scale / np.where(good, std, 1.0), 0.0) ** 2
    flux = np.where(good, spectrum, 0.0) / scale
    flux -= flux @ precision / precision.sum()  # first, so that a large baseline costs no precision
    # The axes are (field, segment, q). Each round joins neighbours, and halves the segments.
    states = np.array(leaf(flux[:, None], precision[:, None], steps[:, None] * q))
    while states.shape[1] > 1:
        paired = states.shape[1] // 2 * 2
        lows = RunState(*states[:, 0:paired:2])
        highs = RunState(*states[:, 1:paired:2])
        states = np.concatenate((np.array(join(lows, highs)), states[:, paired:]), axis=1)
    return finish(RunState(*states[:, 0]), 0.0, precision.sum())
