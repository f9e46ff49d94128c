"""The exact tail of the Kalman score under Gaussian noise, by the saddlepoint method in O(nchan).

Under noise the form X is a weighted sum of χ²₁. With s = 1 - 2t its cumulant generating function is
K(t) = -(D(s) - D(1)) / 2, where D(s) = Σ ln(s + ν) + const over the modes of the walk. The
saddlepoint of a form is the s at which D'(s) equals it. `cumulants` gives D and its derivatives.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.arrays import Floats
from .cumulants import FIRST, SECOND, VALUE, derivatives, derivatives_at_ends
from .filter import in_lanes
from .gaussian import log_sf
from .jit import inner, kernel
from .lanes import LANES, load
from .pattern import Pattern

# Many forms are interpolated in a table. Fewer spectra than this are quicker solved one by one.
_TABLE_FROM = 256
_TABLE_NODES = 128  # too few to need a table themselves
# The table runs in ln(form / mean), from this many relative deviations below 0 to this far above.
_TABLE_DEVIATIONS_BELOW = 8
_TABLE_LOG_ABOVE = 9
# Turns values at -1, 0, 1 and 2 into the coefficients of the cubic through them (Lagrange).
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6

_MAX_ITERATIONS = 60
_TOLERANCE = 1e-4  # of D'(s), in units of √-D''(s)

# The saddlepoint formula is 0/0 at the mean, and loses its precision near it and very far from it.
# Forms are solved within these limits, and the result is carried on from there.
_GAP_AT_MEAN = 3e-4  # deviations, times the cube root of the channel count
_LEAST_OF_MEAN = 1e-6
_MOST_OF_TOTAL = 3e4  # times D'(0)
_NEAR_MEAN_SIGMA = 0.02


class _Table(NamedTuple):
    """The significances at nodes that are evenly spaced in the eighth root of the form.

    That root spreads them almost as a logarithm would, and is much quicker to take.

    Attributes
    ----------
    low, density : (nq,)
        The root at which the first interval starts, and the intervals in one unit of it.
    cubics : (nq, interval, 4)
        The coefficients of each interval's cubic, in the share of the way across it.
    """

    low: Floats
    density: Floats
    cubics: Floats


class Tail:
    """The null distribution of the forms of one pattern and bank.

    Parameters
    ----------
    pattern, q
        As given to `filter.forms_of`.
    """

    def __init__(self, pattern: Pattern, q: Floats) -> None:
        self._nq = len(q)
        self._model = (pattern.sigma, pattern.steps, pattern.direction, q)
        self._at_ends = derivatives_at_ends(*self._model)

    @property
    def log_det(self) -> Floats:
        """ln det(I + B), for each q."""
        return self._at_ends[0, VALUE, : self._nq]

    @property
    def mean(self) -> Floats:
        """That of X under noise, for each q."""
        return self._at_ends[0, FIRST, : self._nq]

    @property
    def variance(self) -> Floats:
        """That of X under noise, for each q."""
        return 2 * self._at_ends[0, SECOND, : self._nq]

    def sigmas(self, forms: Floats) -> Floats:
        """For forms (nspectra, nq), the Gaussian values with the same tail. NaN stays NaN."""
        if len(forms) < _TABLE_FROM:
            return self._solved(forms)
        sigmas = _interpolate(np.ascontiguousarray(forms.T), *self._table).T
        if np.isnan(sigmas.sum()):
            beyond = np.isnan(sigmas).any(axis=1)
            sigmas[beyond] = self._solved(forms[beyond])
        return sigmas

    def log_p(self, forms: Floats) -> Floats:
        """ln P(noise gives a larger form), for forms (nspectra, nq)."""
        return log_sf_each(self.sigmas(forms).ravel()).reshape(forms.shape)

    def _solved(self, forms: Floats) -> Floats:
        return _solve(np.ascontiguousarray(forms), self._at_ends, *self._model)

    @cached_property
    def _table(self) -> _Table:
        return _table_for(*(np.asarray(each, float).tobytes() for each in self._model))


@lru_cache(maxsize=8)  # the blocks of a search mostly have one pattern
def _table_for(*model: bytes) -> _Table:
    sigma, steps, direction, q = (np.frombuffer(each).copy() for each in model)
    tail = Tail(Pattern(sigma, steps, direction), q)
    spread = np.sqrt(tail.variance) / tail.mean
    low = np.exp(-_TABLE_DEVIATIONS_BELOW * spread / 8)
    step = (math.exp(_TABLE_LOG_ABOVE / 8) - low) / _TABLE_NODES
    # Half a step keeps every node off the mean, where the saddlepoint formula is 0/0.
    low = 1 - (np.ceil((1 - low) / step) + 0.5) * step
    roots = tail.mean ** (1 / 8) * (low + step * np.arange(_TABLE_NODES)[:, None])
    fours = sliding_window_view(tail.sigmas(roots**8).T, 4, axis=1)
    return _Table(roots[1], 1 / (roots[2] - roots[1]), np.ascontiguousarray(fours @ _CUBIC))


@kernel
def log_sf_each(sigmas: Floats) -> Floats:
    """`log_sf` of each value; NaN stays NaN."""
    log_p = np.empty(len(sigmas))
    for i in range(len(sigmas)):
        log_p[i] = np.nan if math.isnan(sigmas[i]) else log_sf(sigmas[i])
    return log_p


@kernel
def _interpolate(forms: Floats, low: Floats, density: Floats, cubics: Floats) -> Floats:
    """Look `forms` (nq, nspectra) up in a `_Table`. What lies outside it gets NaN."""
    values = np.empty(forms.shape)
    for k in range(len(forms)):
        places = values[k]  # in a loop of their own, which vectorises
        for row in range(len(places)):
            places[row] = (math.sqrt(math.sqrt(math.sqrt(forms[k, row]))) - low[k]) * density[k]
        for row, place in enumerate(places):
            if 0 <= place < cubics.shape[1]:
                a, b, c, d = cubics[k, np.uintp(int(place))]
                share = place - int(place)
                values[k, row] = a + share * (b + share * (c + share * d))
            else:
                values[k, row] = np.nan
    return values


@inner
def _reachable(form: float, mean: float, squares: float, total: float, nchan: int) -> float:
    """The nearest form at which the saddlepoint formula keeps its precision."""
    margin = _GAP_AT_MEAN * nchan ** (1 / 3) * math.sqrt(2 * squares)
    if abs(form - mean) < margin:
        return mean + math.copysign(margin, form - mean)
    return min(max(form, _LEAST_OF_MEAN * mean), _MOST_OF_TOTAL * total)


@inner
def _advance(
    s: float, target: float, first: float, second: float, total: float, squares: float
) -> float:
    """One step towards D'(s) = target that cannot cross the pole.

    `first` and `second` are D' and -D'' at s. `total` and `squares` are the same at 0.
    """
    if target >= total:
        # The pole is at least 1/√second away, so this damped Newton step stays on its near side.
        return s - (target - first) / (second + abs(target - first) * math.sqrt(second))
    # The root is at s > 0, where D' is close to a power of the distance to the pole.
    distance = s + total / squares
    log_stretch = math.log(first / target) * first / (second * distance)
    return max(s + distance * math.expm1(log_stretch), 0.0)


@inner
def _barndorff_nielsen(form: float, s: float, rise: float, first: float, second: float) -> float:
    """r* = w + ln(v/w)/w at the form `first`, whose saddlepoint is s, carried on to `form`.

    `rise` is D(s) - D(1), and `second` is -D''(s).
    """
    t = 0.5 * (1 - s)
    square = max(2 * t * first + rise, 1e-30)
    w = math.copysign(math.sqrt(square), t)
    r = w + math.log(t * math.sqrt(2 * second) / w) / w
    if abs(w) < _NEAR_MEAN_SIGMA:
        # Half the slope, so that the two sides of the mean cannot cross.
        return r + 0.5 * (form - first) * t / w
    return r + math.copysign(math.sqrt(max(square + 2 * t * (form - first), 0.0)), t) - w


@kernel
def _solve(
    forms: Floats,
    at_ends: Floats,
    sigma: Floats,
    steps: Floats,
    direction: Floats,
    q: Floats,
) -> Floats:
    """The significance of each form, finding the saddlepoints of a group of q together."""
    at_one = at_ends[0]
    at_zero = at_ends[1]
    nq = len(q)
    q = in_lanes(q)
    sigmas = np.empty(forms.shape)
    at_s = np.empty((3, LANES))
    s = np.empty(LANES)
    target = np.empty(LANES)
    for row in range(len(forms)):
        for group in range(len(q) // LANES):
            start = group * LANES
            one = at_one[:, start:]
            zero = at_zero[:, start:]
            # Start from s = 0 or s = 1, where the derivatives are known.
            for k in range(LANES):
                form = forms[row, min(start + k, nq - 1)]  # as `q` is padded
                target[k] = _reachable(
                    form, one[FIRST, k], one[SECOND, k], zero[FIRST, k], len(sigma)
                )
                if target[k] >= zero[FIRST, k]:
                    known = zero
                    s[k] = 0.0
                else:
                    known = one
                    s[k] = 1.0
                at_s[FIRST, k] = known[FIRST, k]
                at_s[SECOND, k] = known[SECOND, k]
            for _ in range(_MAX_ITERATIONS):
                for k in range(LANES):
                    first = at_s[FIRST, k]
                    second = at_s[SECOND, k]
                    s[k] = _advance(s[k], target[k], first, second, zero[FIRST, k], zero[SECOND, k])
                derivatives(sigma, steps, direction, load(q, group), load(s, 0), at_s)
                unsettled = False
                for k in range(LANES):
                    miss = abs(at_s[FIRST, k] - target[k])
                    unsettled |= miss > _TOLERANCE * math.sqrt(at_s[SECOND, k])
                if not unsettled:
                    break
            for k in range(min(LANES, nq - start)):
                form = forms[row, start + k]
                rise = at_s[VALUE, k] - one[VALUE, k]
                r = _barndorff_nielsen(max(form, 0.0), s[k], rise, at_s[FIRST, k], at_s[SECOND, k])
                sigmas[row, start + k] = np.nan if math.isnan(form) else r
    return sigmas
