"""Slow, plain versions of the statistic, written from its definition by dense algebra."""

import numpy as np
from scipy import integrate, optimize


def walk(std, q, positions=None):
    """The unmasked channels, B and the projector P."""
    good = np.flatnonzero(std > 0)
    steps = (np.arange(len(std)) if positions is None else positions)[good]
    sigma = std[good] / np.median(std[good])
    u = 1 / sigma / np.linalg.norm(1 / sigma)
    return (
        good,
        (1 + q * np.minimum.outer(steps, steps)) / np.outer(sigma, sigma),
        np.eye(len(good)) - np.outer(u, u),
    )


def score(spectrum, std, q, positions=None):
    good, b, p = walk(std, q, positions)
    z = p @ (spectrum[good] / std[good])
    covariance = np.eye(len(good)) + b
    return 0.5 * (z @ z - z @ np.linalg.solve(covariance, z) - np.linalg.slogdet(covariance)[1])


def weights(std, q):
    """The weights of the χ² terms, and ln det(I + B)."""
    _, b, p = walk(std, q)
    covariance = np.eye(len(b)) + b
    values = np.linalg.eigvalsh(p @ (np.eye(len(b)) - np.linalg.inv(covariance)) @ p)
    return values[1:], np.linalg.slogdet(covariance)[1]


def log_tail(weights, form):
    """ln P(Σ weights·χ² > form), by integrating the Laplace transform along a bent contour."""

    def exponent(t):
        return -0.5 * np.log(1 - 2 * t * weights).sum() - t * form - np.log(t)

    pole = 0.5 / weights.max()
    saddle = optimize.brentq(
        lambda t: (weights / (1 - 2 * t * weights)).sum() - form - 1 / t,
        1e-12,
        pole * (1 - 1e-14),
        xtol=1e-18,
    )
    scale = (2 * (weights**2 / (1 - 2 * saddle * weights) ** 2).sum() + saddle**-2) ** -0.5
    ray = scale * np.exp(0.4j * np.pi)
    area = integrate.quad(
        lambda r: (np.exp(exponent(saddle + r * ray) - exponent(saddle)) * ray).imag,
        0,
        200,
        limit=400,
    )
    return exponent(saddle) + np.log(area[0] / np.pi)
