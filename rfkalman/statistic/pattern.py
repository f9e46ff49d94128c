"""A noise pattern: which channels count, how noisy they are and how far apart."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Bools, Floats, Ints, median_of
from ..model.method import Q_RANGE
from .jit import kernel

# A spacing this near a whole number of channels is taken to be one. Frequencies are often float32,
# whose rounding must not look like uneven spacing.
_SPACING_TOLERANCE = 0.01


class Pattern(NamedTuple):
    """The unmasked channels of a spectrum, in units of their median noise m.

    Attributes
    ----------
    sigma
        Noise of each channel over m.
    steps
        Steps of the random walk taken before each channel: one for a neighbour, more across
        masked channels and gaps.
    direction
        Unit vector that is projected out of the whitened spectrum.
    """

    sigma: Floats
    steps: Floats
    direction: Floats

    @classmethod
    def of_paper(cls, std: Floats, steps: Floats) -> Pattern:
        """The paper's model: a walk in flux, after removing the inverse-variance mean.

        `std` is the noise of the unmasked channels, and `steps` is from `steps_between`.
        """
        sigma = std / median_of(std)
        return cls(sigma, steps, unit(1 / sigma))

    @classmethod
    def whitened(cls, trigger: Floats, steps: Floats) -> Pattern:
        """A walk in S/N per channel, after removing what the trigger has already measured.

        `trigger` is the weight that the trigger gave each whitened channel, on any scale.
        """
        return cls(ones(len(steps)), steps, unit(trigger))


@lru_cache(maxsize=256)
def ones(nchan: int) -> Floats:
    """An array of ones that is shared, and so must not be changed."""
    return np.ones(nchan)


@kernel
def unit(vector: Floats) -> Floats:
    """`vector` scaled to length one, whatever its units."""
    # Dividing by the largest first keeps the squares within the range of a float.
    largest = 0.0
    power = 0.0
    scaled = np.empty(len(vector))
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
    """A float array, with NaN where `values` is masked. float32 is not copied.

    Raises ValueError, which calls the argument `name`, unless the values are real numbers.
    """
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    array = np.asanyarray(values)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    if type(array) is np.ndarray:
        return array
    return np.asarray(np.ma.filled(array, np.nan))


def per_channel(values: ArrayLike, nchan: int, name: str) -> Floats:
    """One float64 for each channel; a single number stands for all of them.

    Raises ValueError, which calls the argument `name`, for any other shape.
    """
    array = as_floats(values, name).astype(np.float64, copy=False)
    if array.ndim == 0:
        return np.full(nchan, array)
    if array.shape != (nchan,):
        raise ValueError(f"{name} has shape {array.shape}, but there are {nchan} channels")
    return array


def usable(std: Floats) -> Bools:
    """Channels that `std` does not mask with 0, NaN or infinity. A negative one is an error."""
    positive, any_negative = _signs(std)
    if any_negative:
        raise ValueError("std holds negative values; use 0 or NaN to mask a channel")
    return positive


@kernel
def _signs(std: Floats) -> tuple[Bools, bool]:
    positive = np.empty(len(std), np.bool_)
    any_negative = False
    for i in range(len(std)):
        positive[i] = 0 < std[i] < np.inf
        any_negative |= -np.inf < std[i] < 0
    return positive, any_negative


def as_bank(q: ArrayLike) -> Floats:
    """`q` as a checked one-dimensional array."""
    bank = np.array(q, dtype=np.float64, ndmin=1)
    least, most = Q_RANGE
    if bank.ndim != 1 or not len(bank) or not least <= bank.min() <= bank.max() <= most:
        raise ValueError(f"q must be one or more numbers from {least:g} to {most:g}, not {bank}")
    return bank


def positions(
    nchan: int, freqs: ArrayLike | None = None, process_noise: ArrayLike | None = None
) -> Floats:
    """How many steps the walk has taken by each channel.

    Parameters
    ----------
    nchan
        The number of channels, masked or not.
    freqs : (nchan,), optional
        Ascending or descending, in any units. A step is their median spacing. Without them the
        channels are evenly spaced.
    process_noise : (nchan,), optional
        A factor on the variance of the step that leaves each channel.

    Returns
    -------
    (nchan,)
        Rising from 0. It may be shared with other callers, and is then read-only.
    """
    if freqs is None or nchan < 2:
        walked: Floats = np.arange(nchan, dtype=np.float64)
        walked.flags.writeable = False  # like the shared ones, so that kernels compile once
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
    whole = np.round(steps)
    steps = np.where(np.abs(steps - whole) < _SPACING_TOLERANCE, whole, steps)
    walked = np.append(0.0, np.cumsum(steps))
    walked.flags.writeable = False
    return walked


@kernel
def steps_between(walked: Floats, channels: Ints) -> Floats:
    """Steps before each of `channels`, given the `positions` of all channels."""
    steps = np.empty(len(channels))
    previous = 0.0
    for i in range(len(channels)):
        steps[i] = walked[channels[i]] - previous
        previous = walked[channels[i]]
    return steps


@kernel
def whiten(spectra: Floats, channels: Ints, inverse_std: Floats) -> Floats:
    """The chosen channels of each spectrum over their noise.

    Parameters
    ----------
    spectra : (nspectra, nchan)
    channels : (nchosen,)
        Ascending channel numbers. They are not checked.
    inverse_std : (nchosen,)
        One over the noise of each chosen channel.

    Returns
    -------
    (nspectra, nchosen), as float64
    """
    z = np.empty((len(spectra), len(channels)))
    for row in range(len(spectra)):
        if len(channels) == spectra.shape[1]:  # no gather, so this vectorises
            for i in range(len(channels)):
                z[row, i] = spectra[row, i] * inverse_std[i]
        else:
            for i in range(len(channels)):
                # An unsigned index spares numba the test for a negative one.
                z[row, i] = spectra[row, np.uintp(channels[i])] * inverse_std[i]
    return z
