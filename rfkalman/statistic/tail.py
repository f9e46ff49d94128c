"""The exact tail of the Kalman score under Gaussian noise, by the saddlepoint method in O(nchan).

Under noise the form X is a weighted sum of χ²₁. With s = 1 - 2t its cumulant generating function is
K(t) = -(D(s) - D(1)) / 2, where D(s) = Σ ln(s + ν) + const over the modes of the walk. One pass of the
Kalman recursion gives D and its two derivatives without finding any ν.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..model.arrays import Floats
from .filter import in_lanes
from .gaussian import log_sf
from .jit import kernel
from .lanes import LANES, Lanes, larger, load, splat, store
from .pattern import Pattern

Jet = tuple[Lanes, Lanes, Lanes]  # a value and its first two derivatives in s

_TABLE_NODES = 224
_TABLE_FROM = 256  # spectra; fewer are quicker solved one by one
_MAX_ITERATIONS = 60


class Tail:
    """The null distribution of the forms of one pattern and bank.

    Attributes
    ----------
    log_det, mean, variance
        ln det(I + B), and the moments of X under noise, for each q.
    """

    def __init__(self, pattern: Pattern, q: Floats) -> None:
        self._nq = len(q)
        self._model = (pattern.sigma, pattern.steps, pattern.direction, in_lanes(q))
        self._anchors = _anchors(*self._model)
        log_det, mean, squares = self._anchors[0, :, : self._nq]
        self.log_det, self.mean, self.variance = log_det, mean, 2 * squares

    def sigmas(self, forms: Floats) -> Floats:
        """For forms (nspectra, nq), the Gaussian values with the same tail probability."""
        if len(forms) < _TABLE_FROM:
            return self._solved(forms)
        width, low, step, table = self._table
        scaled = np.maximum(forms, 1e-300) / self.mean
        place = (np.arcsinh(np.log(scaled, out=scaled) / width) - low) / step
        sigmas = _interpolate(table, place)
        if np.isnan(sigmas.sum()):
            beyond = np.isnan(sigmas).any(axis=1)
            sigmas[beyond] = self._solved(forms[beyond])
        return sigmas

    def log_p(self, forms: Floats) -> Floats:
        """ln P(noise gives a larger form)."""
        return log_sf_each(self.sigmas(forms).ravel()).reshape(forms.shape)

    def _solved(self, forms: Floats) -> Floats:
        return _solve(in_lanes(forms), self._anchors, *self._model)[:, : self._nq]

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Nodes that are dense around the mean and reach e⁹ times it."""
        spread = np.sqrt(self.variance) / self.mean
        width = np.minimum(spread, 0.3)
        low, high = -np.arcsinh(8 * spread / width), np.arcsinh(9 / width)
        step = (high - low) / (_TABLE_NODES - 1)
        # Half a step keeps every node off the mean, where the saddlepoint formula is 0/0.
        low = (np.floor(low / step) + 0.5) * step
        nodes = self.mean * np.exp(width * np.sinh(low + step * np.arange(_TABLE_NODES)[:, None]))
        return width, low, step, np.ascontiguousarray(self._solved(nodes).T)


@kernel
def log_sf_each(sigmas: Floats) -> Floats:
    """`log_sf` of each value; NaN stays NaN."""
    log_p = np.empty(len(sigmas))
    for i in range(len(sigmas)):
        log_p[i] = np.nan if math.isnan(sigmas[i]) else log_sf(sigmas[i])
    return log_p


@kernel
def _interpolate(table: Floats, place: Floats) -> Floats:
    """Four-point Lagrange interpolation, NaN outside the table."""
    values = np.empty(place.shape)
    for row in range(len(place)):
        for k in range(place.shape[1]):
            if not 1 <= place[row, k] < table.shape[1] - 2:
                values[row, k] = np.nan
                continue
            i = int(place[row, k])
            f = place[row, k] - i
            outer = ((f + 1) * table[k, i + 2] - (f - 2) * table[k, i - 1]) * f * (f - 1) * (1 / 6)
            inner = ((f - 1) * table[k, i] - f * table[k, i + 1]) * (f + 1) * (f - 2) * 0.5
            values[row, k] = outer + inner
    return values


@kernel
def _plus(a: Jet, factor: Lanes, b: Jet) -> Jet:
    """a + factor · b, for a factor that does not depend on s."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def _times_s(s: Lanes, a: Jet) -> Jet:
    return s * a[0], a[0] + s * a[1], 2.0 * a[1] + s * a[2]


@kernel
def _derivatives(
    sigma: Floats, steps: Floats, direction: Floats, q: Lanes, s: Lanes, out: Floats
) -> None:
    """Write D(s), D'(s) = Σ 1/(s + ν) and -D''(s) = Σ 1/(s + ν)² into the three rows of `out`.

    exp D = det(I + sB) · (1 + (1 - s) H), with H = uᵀB(I + sB)⁻¹u. The filter, run on the data u with its
    variances scaled by s, gives both factors. For s < 0 its innovation variances pass through zero, so each
    quantity is carried times the running determinant, which leaves a linear recursion with no division:

        det    variance = det·V/s    estimate = det·E/s    form = det·H    minor = det·(H·V/s - E²/s²)
    """
    zero = splat(0.0)
    estimate = form = minor = nothing = (zero, zero, zero)
    det = variance = (splat(1.0), zero, zero)
    store(out, 0, zero)
    for i in range(len(sigma)):
        step, precision, datum = q * steps[i], 1 / sigma[i] ** 2, direction[i] / sigma[i]
        variance, minor = _plus(variance, step, det), _plus(minor, step, form)
        form = _plus(
            _plus(_plus(form, precision, _times_s(s, minor)), datum * datum, variance),
            2 * datum,
            estimate,
        )
        estimate = _plus(estimate, datum, variance)
        det = _plus(det, precision, _times_s(s, variance))
        if i % 8 == 7:  # a logarithm only when the numbers near the end of the float range
            store(out, 1, larger(det[0], splat(1.0)))
            if _highest(out) > 1e60:
                for k in range(LANES):
                    out[0, k] += math.log(out[1, k])
                scale = 1.0 / load(out, 1)
                det, variance = _plus(nothing, scale, det), _plus(nothing, scale, variance)
                estimate, form = _plus(nothing, scale, estimate), _plus(nothing, scale, form)
                minor = _plus(nothing, scale, minor)
    total = _plus(_plus(det, 1.0, form), -1.0, _times_s(s, form))
    store(out, 1, total[0])
    for k in range(LANES):
        out[0, k] += math.log(out[1, k])
    slope = total[1] / total[0]
    store(out, 1, slope)
    store(out, 2, slope * slope - total[2] / total[0])


@kernel
def _highest(out: Floats) -> float:
    highest = 0.0
    for k in range(LANES):
        highest = max(highest, out[1, k])
    return highest


@kernel
def _anchors(sigma: Floats, steps: Floats, direction: Floats, q: Floats) -> Floats:
    """The three derivatives at s = 1 and at s = 0, as (2, 3, nq)."""
    anchors, at = np.empty((2, 3, len(q))), np.empty((3, LANES))
    for group in range(len(q) // LANES):
        for which in range(2):
            _derivatives(sigma, steps, direction, load(q, group), splat(1.0 - which), at)
            for order in range(3):
                store(anchors[which, order], group, load(at, order))
    return anchors


@kernel
def _reachable(form: float, mean: float, squares: float, total: float, nchan: int) -> float:
    """The nearest form at which the saddlepoint formula keeps its precision."""
    margin = 3e-4 * nchan ** (1 / 3) * math.sqrt(2 * squares)
    if abs(form - mean) < margin:
        return mean + math.copysign(margin, form - mean)
    return min(max(form, 1e-6 * mean), 3e4 * total)


@kernel
def _advance(
    s: float, target: float, first: float, second: float, total: float, squares: float
) -> float:
    """One step towards D'(s) = target that cannot cross the pole. `total` is D'(0), `squares` -D''(0)."""
    if target >= total:
        # The pole is at least 1/√second away, so this damped Newton step stays on its near side.
        return s - (target - first) / (second + abs(target - first) * math.sqrt(second))
    # The root is at s > 0, where D' is close to a power of the distance to the pole.
    distance = s + total / squares
    return max(
        s + distance * math.expm1(math.log(first / target) * first / (second * distance)), 0.0
    )


@kernel
def _barndorff_nielsen(form: float, s: float, rise: float, first: float, second: float) -> float:
    """r* = w + ln(v/w)/w at the form `first`, whose saddlepoint is s, carried on to `form`."""
    t = 0.5 * (1 - s)
    square = max(2 * t * first + rise, 1e-30)
    w = math.copysign(math.sqrt(square), t)
    r = w + math.log(t * math.sqrt(2 * second) / w) / w
    if abs(w) < 0.02:  # half the slope, so that the two sides of the mean cannot cross
        return r + 0.5 * (form - first) * t / w
    return r + math.copysign(math.sqrt(max(square + 2 * t * (form - first), 0.0)), t) - w


@kernel
def _solve(
    forms: Floats, anchors: Floats, sigma: Floats, steps: Floats, direction: Floats, q: Floats
) -> Floats:
    sigmas = np.empty(forms.shape)
    at, s, target = np.empty((3, LANES)), np.empty(LANES), np.empty(LANES)
    for row in range(len(forms)):
        for group in range(len(q) // LANES):
            start = group * LANES
            one, nil = anchors[0, :, start:], anchors[1, :, start:]
            for k in range(LANES):
                form = forms[row, start + k]
                target[k] = _reachable(form, one[1, k], one[2, k], nil[1, k], len(sigma))
                known, s[k] = (nil, 0.0) if target[k] >= nil[1, k] else (one, 1.0)
                at[1, k], at[2, k] = known[1, k], known[2, k]
            for _ in range(_MAX_ITERATIONS):
                for k in range(LANES):
                    s[k] = _advance(s[k], target[k], at[1, k], at[2, k], nil[1, k], nil[2, k])
                _derivatives(sigma, steps, direction, load(q, group), load(s, 0), at)
                unsettled = False
                for k in range(LANES):
                    unsettled |= abs(at[1, k] - target[k]) > 1e-6 * math.sqrt(at[2, k])
                if not unsettled:
                    break
            for k in range(LANES):
                form = forms[row, start + k]
                r = _barndorff_nielsen(
                    max(form, 0.0), s[k], at[0, k] - one[0, k], at[1, k], at[2, k]
                )
                sigmas[row, start + k] = np.nan if math.isnan(form) else r
    return sigmas
