"""A noise pattern: which channels count, how noisy they are and how far apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Bools, Floats, Ints
from ..model.method import Q_RANGE
from .jit import kernel


@dataclass(frozen=True)
class Pattern:
    """The unmasked channels of a spectrum, in units of their median noise m.

    Attributes
    ----------
    sigma
        Noise of each channel over m.
    steps
        Steps of the random walk taken before each channel: one for a neighbour, more across masked
        channels and gaps.
    direction
        Unit vector that is projected out of the whitened spectrum.
    """

    sigma: Floats
    steps: Floats
    direction: Floats

    @classmethod
    def of_paper(cls, std: Floats, steps: Floats) -> Pattern:
        """The paper's model: a walk in flux, after removing the inverse-variance mean."""
        ordered = np.sort(std)
        sigma = std / (0.5 * ordered[len(std) // 2] + 0.5 * ordered[(len(std) - 1) // 2])
        return cls(sigma, steps, unit(1 / sigma))

    @classmethod
    def whitened(cls, trigger: Floats, steps: Floats) -> Pattern:
        """A walk in S/N per channel, after removing what the trigger has already measured."""
        return cls(np.ones(len(steps)), steps, unit(trigger))


@kernel
def unit(vector: Floats) -> Floats:
    """`vector` scaled to length one, whatever its units."""
    largest, power, scaled = 0.0, 0.0, np.empty(len(vector))
    for i in range(len(vector)):
        largest = max(largest, abs(vector[i]))
    for i in range(len(vector)):
        scaled[i] = vector[i] / largest
    for i in range(len(vector)):
        power += scaled[i] ** 2
    for i in range(len(vector)):
        scaled[i] /= np.sqrt(power)
    return scaled


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A float array, with NaN where `values` is masked. float32 is not copied."""
    array = np.asanyarray(values)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    return np.asarray(np.ma.filled(array, np.nan)) if type(array) is not np.ndarray else array


def per_channel(values: ArrayLike, nchan: int, name: str) -> Floats:
    """One float64 for each channel; a single number stands for all of them."""
    array = as_floats(values, name).astype(np.float64, copy=False)
    if array.ndim == 0:
        return np.full(nchan, array)
    if array.shape != (nchan,):
        raise ValueError(f"{name} has shape {array.shape}, but there are {nchan} channels")
    return array


def usable(std: Floats) -> Bools:
    """Channels that `std` does not mask."""
    finite = np.isfinite(std)
    if np.count_nonzero(finite & (std < 0)):
        raise ValueError("std holds negative values; use 0 or NaN to mask a channel")
    return finite & (std > 0)


def as_bank(q: ArrayLike) -> Floats:
    """`q` as a checked one-dimensional array."""
    bank = np.array(q, dtype=np.float64, ndmin=1)
    if (
        bank.ndim != 1
        or not len(bank)
        or not (bank.min() >= Q_RANGE[0] and bank.max() <= Q_RANGE[1])
    ):
        raise ValueError(
            f"q must be one or more numbers from {Q_RANGE[0]:g} to {Q_RANGE[1]:g}, not {bank}"
        )
    return bank


def positions(
    nchan: int, freqs: ArrayLike | None = None, process_noise: ArrayLike | None = None
) -> Floats:
    """How many steps the walk has taken by each channel.

    A step is the median channel spacing. `process_noise` scales the variance of the step that leaves
    each channel.
    """
    if freqs is None or nchan < 2:
        walked: Floats = np.arange(nchan, dtype=np.float64)
    else:
        walked = _in_channel_widths(per_channel(freqs, nchan, "freqs").tobytes())
    if process_noise is None:
        return walked
    factors = per_channel(process_noise, nchan, "process_noise")
    if not (np.isfinite(factors) & (factors >= 0)).all():
        raise ValueError("process_noise must be finite and not negative")
    return np.append(0.0, np.cumsum(np.diff(walked) * factors[:-1]))


@lru_cache(maxsize=16)  # an observation's candidates all have the same channels
def _in_channel_widths(freqs: bytes) -> Floats:
    spacing = np.diff(np.frombuffer(freqs))
    if not np.isfinite(spacing).all() or not (spacing.min() >= 0 or spacing.max() <= 0):
        raise ValueError("freqs must be finite, and ascending or descending")
    if not spacing.any():
        raise ValueError("freqs are all the same")
    distinct = np.sort(np.abs(spacing[spacing != 0]))
    steps = np.abs(spacing) / distinct[(len(distinct) - 1) // 2]
    # Frequencies are often float32, whose rounding must not look like uneven spacing.
    whole = np.round(steps)
    walked = np.append(0.0, np.cumsum(np.where(np.abs(steps - whole) < 0.01, whole, steps)))
    walked.flags.writeable = False
    return walked


def steps_between(walked: Floats, channels: Ints) -> Floats:
    """Steps before each of `channels`, given the `positions` of all channels."""
    steps = walked[channels]
    steps[1:] -= walked[channels[:-1]]
    return steps


@kernel
def whiten(spectra: Floats, channels: Ints, inverse_std: Floats) -> Floats:
    """The chosen channels of each spectrum over their noise, as float64."""
    z = np.empty((len(spectra), len(channels)))
    for row in range(len(spectra)):
        if len(channels) == spectra.shape[1]:  # no gather, so this vectorises
            for i in range(len(channels)):
                z[row, i] = spectra[row, i] * inverse_std[i]
        else:
            for i in range(len(channels)):
                z[row, i] = spectra[row, np.uintp(channels[i])] * inverse_std[i]
    return z
