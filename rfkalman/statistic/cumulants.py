"""D(s) = Σ ln(s + ν) + const over the modes of the walk, from which `tail` finds a form's tail.

One pass of the Kalman recursion gives D and its two derivatives without finding any ν.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from .filter import in_lanes
from .jit import inner, kernel
from .lanes import LANES, Lanes, any_above, lane, larger, load, splat, store

# The rows of a table of derivatives.
VALUE = 0  # D(s)
FIRST = 1  # D'(s) = Σ 1/(s + ν)
SECOND = 2  # -D''(s) = Σ 1/(s + ν)²

# The determinant grows with each channel. Logarithms are slow, so it is looked at only every few
# channels, and moved into the logarithm only once it is on its way to overflowing.
_CHECK_EVERY = 8
_RESCALE_ABOVE = 1e60


class _Jet(NamedTuple):
    """A value, and the next two coefficients of its Taylor series in s."""

    value: Lanes
    first: Lanes
    second: Lanes


@inner
def _plus(a: _Jet, factor: Lanes, b: _Jet) -> _Jet:
    """a + factor · b, for a factor that does not depend on s."""
    return _Jet(
        a.value + factor * b.value, a.first + factor * b.first, a.second + factor * b.second
    )


@inner
def _plus_s_times(a: _Jet, factor: Lanes, s: Lanes, b: _Jet) -> _Jet:
    """a + factor · s · b."""
    return _plus(
        _Jet(a.value, a.first + factor * b.value, a.second + factor * b.first), factor * s, b
    )


@inner
def derivatives(
    sigma: Floats, steps: Floats, direction: Floats, q: Lanes, s: Lanes, out: Floats
) -> None:
    """Write D and its derivatives into `out` (3, `LANES`). Only another kernel can call this.

    exp D = det(I + sB) · (1 + (1 - s) H), with H = uᵀB(I + sB)⁻¹u and u the `direction`. The
    filter, run on the data u with its variances scaled by s, gives both factors. For s < 0 its
    innovation variances pass through zero, so each quantity is carried times the running
    determinant, which leaves a linear recursion with no division:

        variance = det·V/s    estimate = det·E/s    form = det·H    minor = det·(H·V/s - E²/s²)
    """
    zero = splat(0.0)
    nothing = _Jet(zero, zero, zero)
    estimate = form = minor = nothing
    det = variance = _Jet(splat(1.0), zero, zero)
    store(out, VALUE, zero)
    for i in range(len(sigma)):
        step = q * steps[i]
        inverse = 1 / sigma[i]
        precision = inverse * inverse
        datum = direction[i] * inverse
        # The walk takes a step.
        variance = _plus(variance, step, det)
        minor = _plus(minor, step, form)
        # The channel is measured.
        form = _plus(form, 2 * datum, estimate)
        form = _plus(form, datum * datum, variance)
        form = _plus_s_times(form, precision, s, minor)
        estimate = _plus(estimate, datum, variance)
        det = _plus_s_times(det, precision, s, variance)
        if i % _CHECK_EVERY == _CHECK_EVERY - 1 and any_above(det.value, _RESCALE_ABOVE):
            size = larger(det.value, splat(1.0))
            for k in range(LANES):
                out[VALUE, k] += math.log(lane(size, k))
            scale = 1.0 / size
            det = _plus(nothing, scale, det)
            variance = _plus(nothing, scale, variance)
            estimate = _plus(nothing, scale, estimate)
            form = _plus(nothing, scale, form)
            minor = _plus(nothing, scale, minor)
    total = _plus_s_times(_plus(det, 1.0, form), -1.0, s, form)
    for k in range(LANES):
        out[VALUE, k] += math.log(lane(total.value, k))
    slope = total.first / total.value
    store(out, FIRST, slope)
    store(out, SECOND, slope * slope - 2.0 * total.second / total.value)


@kernel
def derivatives_at_ends(sigma: Floats, steps: Floats, direction: Floats, q: Floats) -> Floats:
    """D and its derivatives at s = 1 and at s = 0.

    Parameters
    ----------
    sigma, steps, direction : (nchan,)
        Those of a `Pattern`.
    q : (nq,)

    Returns
    -------
    (2, 3, nq in whole groups of lanes)
        The table at s = 1, and then at s = 0.
    """
    q = in_lanes(q)
    tables = np.empty((2, 3, len(q)))
    at_s = np.empty((3, LANES))
    for group in range(len(q) // LANES):
        for end in range(2):
            derivatives(sigma, steps, direction, load(q, group), splat(1.0 - end), at_s)
            for order in range(3):
                store(tables[end, order], group, load(at_s, order))
    return tables
