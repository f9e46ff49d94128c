"""Gaussian tails in logs, callable from other kernels and finite for any brightness."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .jit import inner, kernel

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_SQRT_HALF = math.sqrt(0.5)
_LOG_HALF = math.log(0.5)
_HUGE = 1e150  # its square is still a float
_TINY = 1e-300  # near the smallest float, and the tail of 37σ
# erfc underflows near 38σ. From here on the asymptotic series is as good.
_SERIES_FROM_SIGMA = 30
# Beyond this the series' first term is enough to invert the tail.
_ASYMPTOTIC_FROM_SIGMA = 1e3
# Below this ln p (1e-13), the chance in n trials is n times the chance in one.
_RARE_LOG_P = -30

# erfc and log take most of the time of combining scores. So where most values lie, the tail comes
# from its Taylor series about the nearest of some nodes, which is good to one part in 10¹¹.
_NODES = np.arange(-5, 16.01, 1 / 16)
_TERMS = 8


def _taylor_series() -> Floats:
    """The coefficients (node, power) of `log_sf`. Its slope g obeys g' = -g (g + σ)."""
    smaller_tail = np.array([0.5 * math.erfc(abs(node) * _SQRT_HALF) for node in _NODES])
    value = np.where(_NODES < 0, np.log1p(-smaller_tail), np.log(smaller_tail))
    slope = [-np.exp(-0.5 * _NODES**2 - _LOG_SQRT_2PI - value)]  # the coefficients of g
    for n in range(_TERMS - 2):
        of_square = sum(slope[k] * slope[n - k] for k in range(n + 1))
        of_product = _NODES * slope[n] + (slope[n - 1] if n else 0)
        slope.append(-(of_square + of_product) / (n + 1))
    return np.column_stack([value, *(term / (n + 1) for n, term in enumerate(slope))])


_SERIES = _taylor_series()


@inner
def _by_series(sigma: float) -> tuple[float, float]:
    """`log_sf` and its slope, for a `sigma` among the `_NODES`."""
    node = np.uintp((sigma - _NODES[0]) / (_NODES[1] - _NODES[0]) + 0.5)
    offset = sigma - _NODES[node]
    value = 0.0
    slope = 0.0
    for power in range(_TERMS - 1, -1, -1):
        slope = slope * offset + value
        value = value * offset + _SERIES[node, power]
    return value, slope


@kernel
def log_sf(sigma: float) -> float:
    """ln P(a unit Gaussian exceeds `sigma`)."""
    if _NODES[0] <= sigma <= _NODES[-1]:
        return _by_series(sigma)[0]
    return _far_log_sf(sigma)


@inner
def _far_log_sf(sigma: float) -> float:
    if sigma < 0:
        return math.log1p(-0.5 * math.erfc(-sigma * _SQRT_HALF))
    if sigma < _SERIES_FROM_SIGMA:
        return math.log(0.5 * math.erfc(sigma * _SQRT_HALF))
    sigma = min(sigma, _HUGE)
    small = 1 / sigma**2  # Abramowitz & Stegun 26.2.12
    series = 1 - small * (1 - 3 * small * (1 - 5 * small * (1 - 7 * small)))
    return -0.5 * sigma**2 - _LOG_SQRT_2PI + math.log(series / sigma)


@kernel
def sigma_of(log_p: float) -> float:
    """The inverse of `log_sf`, which stops at -37 as `log_p` reaches 0."""
    sign = 1.0
    if log_p > _LOG_HALF:
        sign = -1.0
        log_p = math.log(max(-math.expm1(log_p), _TINY))
    root = math.sqrt(-2 * log_p)
    if root > _ASYMPTOTIC_FROM_SIGMA:
        return math.sqrt(-2 * (log_p + _LOG_SQRT_2PI + math.log(root)))
    # Abramowitz & Stegun 26.2.23, then Halley's method on log_sf.
    numerator = 2.515517 + root * (0.802853 + root * 0.010328)
    denominator = 1 + root * (1.432788 + root * (0.189269 + root * 0.001308))
    sigma = root - numerator / denominator
    if _NODES[0] <= sigma <= _NODES[-1]:
        here, slope = _by_series(sigma)
    else:
        here = _far_log_sf(sigma)
        slope = -math.exp(-0.5 * sigma**2 - _LOG_SQRT_2PI - here)
    miss = log_p - here
    return sign * (sigma + miss / (slope - 0.5 * miss * (slope + sigma)))


@kernel
def repeated(log_p: float, trials: float) -> float:
    """ln of the chance that any of `trials` independent tries passes: ln(1 - (1 - p)^trials)."""
    if trials == 1:
        return log_p
    if log_p < _RARE_LOG_P:
        return log_p + math.log(trials)
    return math.log(-math.expm1(trials * math.log1p(-math.exp(log_p))))


@kernel
def student_to_gaussian(t: float, dof: float) -> float:
    """The Gaussian value with the same tail as Student's `t` with `dof` degrees of freedom.

    The letters and coefficients are those of Hill (1970), CACM algorithm 395.
    """
    a = dof - 0.5
    b = 48 * a * a
    y = a * math.log1p(t * t / dof)
    correction = ((((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3) / b
    return math.copysign((1 + correction) * math.sqrt(y), t)
