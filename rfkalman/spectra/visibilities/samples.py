"""One instant's visibilities, and turning their phases to a position on the sky."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Singles
from ...statistic.jit import inner, kernel

# Taylor's series for sin(x) / x and cos(x) in powers of x², good to 1e-7 up to a quarter turn.
_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(np.float32((-1) ** k / math.factorial(2 * k)) for k in range(7))


class Samples(NamedTuple):
    """Sums of visibilities. All five arrays have one shape, with two axes.

    The real and imaginary parts are kept apart, so that loops over them fill the vector lanes.

    Attributes
    ----------
    real, imag
        The sums, and 0 where all is flagged.
    counts
        How many visibilities each sum holds.
    u, v
        In wavelengths.
    """

    real: Singles
    imag: Singles
    counts: Singles
    u: Singles
    v: Singles


def samples_of(visibilities: NDArray[np.complexfloating], u: Singles, v: Singles) -> Samples:
    """Sum the polarisations of `visibilities` (nbaseline, nchan, npol). 0 and NaN are flagged."""
    values = np.ascontiguousarray(visibilities, dtype=np.complex64)
    # A tuple's length is known to the compiler, which can then do many channels at once.
    real, imag, counts = _summed(_by_baseline(values), tuple(range(values.shape[2])))
    return Samples(real, imag, counts, np.ascontiguousarray(u), np.ascontiguousarray(v))


def phased(samples: Samples, l_rad: float, m_rad: float) -> Samples:
    """`samples` times exp(-2πi(lu + mv)), which makes a point source at (l, m) real."""
    real, imag = turned(samples.real, samples.imag, samples.u, samples.v, l_rad, m_rad)
    return Samples(real, imag, samples.counts, samples.u, samples.v)


def binned(
    visibilities: NDArray[np.complex64],
    baselines: tuple[Singles, Singles, Singles],
    direction: tuple[float, float, float],
    factor: int,
) -> Samples:
    """`samples_of` the `visibilities`, phased and then summed over each `factor` channels.

    The phase is that of the `baselines` u, v and w towards the `direction` l, m and n - 1. Channels
    that do not fill a last bin are left out. It is all done in one pass, for speed.
    """
    values = np.ascontiguousarray(visibilities, dtype=np.complex64)
    u, v, w = (np.ascontiguousarray(axis, dtype=np.float32) for axis in baselines)
    pols = tuple(range(values.shape[2]))
    return Samples(*_binned(_by_baseline(values), pols, u, v, w, direction, factor))


def _by_baseline(visibilities: NDArray[np.complex64]) -> NDArray[np.complex64]:
    nbaseline, nchan, npol = visibilities.shape
    return visibilities.reshape(nbaseline, nchan * npol)


@kernel
def _binned(
    visibilities: NDArray[np.complex64],
    pols: tuple[int, ...],
    u: Singles,
    v: Singles,
    w: Singles,
    direction: tuple[float, float, float],
    factor: int,
) -> Singles:
    """The five arrays of `Samples`."""
    nbaseline, nchan = u.shape
    l_rad, m_rad, depth = direction
    sums = np.zeros((5, nbaseline, nchan // factor), np.float32)
    for b in range(nbaseline):
        reals, imags, counts = _summed(visibilities[b : b + 1], pols)
        real = reals[0]
        imag = imags[0]
        for c in range(nchan):
            cos, sin = _cos_sin(l_rad * u[b, c] + m_rad * v[b, c] + depth * w[b, c])
            real[c], imag[c] = real[c] * cos + imag[c] * sin, imag[c] * cos - real[c] * sin
        for k in range(nchan // factor):
            total_real = total_imag = count = np.float32(0)
            for c in range(k * factor, (k + 1) * factor):
                total_real += real[c]
                total_imag += imag[c]
                count += counts[0, c]
            sums[0, b, k] = total_real
            sums[1, b, k] = total_imag
            sums[2, b, k] = count
            sums[3, b, k] = u[b, k * factor + factor // 2]
            sums[4, b, k] = v[b, k * factor + factor // 2]
    return sums


@kernel
def _summed(
    visibilities: NDArray[np.complex64], pols: tuple[int, ...]
) -> tuple[Singles, Singles, Singles]:
    """The sums over `pols` of `visibilities` from `_by_baseline`, and their counts."""
    shape = (len(visibilities), visibilities.shape[1] // len(pols))
    real = np.empty(shape, np.float32)
    imag = np.empty(shape, np.float32)
    counts = np.empty(shape, np.float32)
    for b in range(shape[0]):
        for c in range(shape[1]):
            total_real = total_imag = count = np.float32(0)
            for pol in range(len(pols)):
                value = visibilities[b, np.uintp(c * len(pols) + pol)]
                size = abs(value.real) + abs(value.imag)
                good = (size > 0) & (size < np.inf)
                total_real += value.real if good else np.float32(0)
                total_imag += value.imag if good else np.float32(0)
                count += np.float32(good)
            real[b, c] = total_real
            imag[b, c] = total_imag
            counts[b, c] = count
    return real, imag, counts


@kernel
def turned(
    real: Singles, imag: Singles, u: Singles, v: Singles, l_rad: float, m_rad: float
) -> tuple[Singles, Singles]:
    """The parts of (real + i imag) exp(-2πi(lu + mv))."""
    new_real = np.empty(real.shape, np.float32)
    new_imag = np.empty(real.shape, np.float32)
    for i in range(real.shape[0]):
        for j in range(real.shape[1]):
            cos, sin = _cos_sin(l_rad * u[i, j] + m_rad * v[i, j])
            new_real[i, j] = real[i, j] * cos + imag[i, j] * sin
            new_imag[i, j] = imag[i, j] * cos - real[i, j] * sin
    return new_real, new_imag


@inner
def _cos_sin(turns: float) -> tuple[np.float32, np.float32]:
    """Of an angle in turns, to 1e-6. Unlike the library's, this runs on many angles at once."""
    half = np.float32(math.pi * (turns - np.rint(turns)))
    x = half * half
    s = _SINE
    c = _COSINE
    sin = half * (s[0] + x * (s[1] + x * (s[2] + x * (s[3] + x * (s[4] + x * s[5])))))
    cos = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))
    return cos * cos - sin * sin, sin * cos + sin * cos
