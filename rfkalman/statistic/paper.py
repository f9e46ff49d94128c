"""The paper's score and its tail, for callers who have plain arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..model.arrays import Bools, Floats, Ints
from ..model.method import DEFAULT_Q
from .filter import forms_of, log_determinants
from .lanes import LANES
from .pattern import Pattern, as_bank, as_floats, per_channel, positions, steps_between, usable
from .tail import Tail

_CACHED_VALUES = 1 << 16  # whitened values worked on at a time, which keeps them in the CPU's cache
_GROUP_ROWS = 4096  # picking out spectra may copy them, so this bounds the memory
_LARGEST_FORM = 1e300  # an infinite score is taken as this, to keep its ln p finite

_DRAWS = 10_000  # as in the paper
_CHUNK = 500  # spectra drawn at a time, which bounds the memory
_BITS = np.arange(3, 10, 0.2)  # -log2 p of the fitted quantiles, from the 87.5th percentile up


def kalman_score(
    spectra: ArrayLike,
    std: ArrayLike,
    q: ArrayLike = DEFAULT_Q,
    *,
    freqs: ArrayLike | None = None,
    process_noise: ArrayLike | None = None,
) -> Floats:
    """The paper's Kalman score, ln Λ, after removing each spectrum's inverse-variance mean.

    Parameters
    ----------
    spectra : (..., nchan)
        In any units. A channel is masked where a spectrum is NaN or a masked array is masked.
    std : (nchan,)
        The noise, in the same units. A channel is masked where it is 0 or not finite.
    q : (nq,)
        The variance of one step of the random walk, over the square of the median noise.
    freqs : (nchan,), optional
        Ascending or descending, in any units. A gap counts as that many masked channels.
    process_noise : (nchan,), optional
        A factor on q for the step that leaves each channel.

    Returns
    -------
    ndarray
        Of shape (..., nq). NaN for a spectrum with fewer than two unmasked channels.
    """
    values = as_floats(spectra, "spectra")
    bank = as_bank(q)
    if values.ndim == 0:
        raise ValueError("spectra must have a channel axis")
    nchan = values.shape[-1]
    noise = per_channel(std, nchan, "std")
    walked = positions(nchan, freqs, process_noise)
    good = _enough(noise)
    rows = values.reshape(-1, nchan)
    scores = _scores(rows, noise, walked, np.flatnonzero(good), bank)
    if not np.isfinite(scores.sum()):
        # Some spectra mask channels of their own, and need a pattern of their own.
        unscored = np.flatnonzero(~np.isfinite(scores[:, 0]))
        for members, own in mask_groups(rows, unscored, good):
            channels = np.flatnonzero(own)
            if len(channels) > 1:
                scores[members] = _scores(rows[members], noise, walked, channels, bank)
            else:
                scores[members] = np.nan
    return scores.reshape(*values.shape[:-1], len(bank))


def log_tail(
    scores: ArrayLike,
    std: ArrayLike,
    q: ArrayLike = DEFAULT_Q,
    *,
    freqs: ArrayLike | None = None,
    process_noise: ArrayLike | None = None,
) -> Floats:
    """ln P(Gaussian noise scores higher), for each q by itself and with no simulation.

    Parameters
    ----------
    scores : (..., nq), or any shape for a single q
        From `kalman_score`.
    std, q, freqs, process_noise
        As given to `kalman_score`, with `std` masking every channel that was masked.

    Returns
    -------
    ndarray
        Of the same shape as `scores`, and NaN where they are.
    """
    values = as_floats(scores, "scores")
    bank = as_bank(q)
    if len(bank) > 1 and values.shape[-1:] != bank.shape:
        raise ValueError(
            f"scores has shape {values.shape}, but its last axis must match the {len(bank)} q"
        )
    tail = Tail(_pattern(std, freqs, process_noise), bank)
    rows = values.reshape(-1, len(bank)).astype(np.float64)
    forms = np.minimum(2 * rows + tail.log_det, _LARGEST_FORM)
    return np.where(forms <= 0, 0.0, tail.log_p(forms)).reshape(values.shape)


def fit_tail(
    std: ArrayLike, q: ArrayLike = DEFAULT_Q, *, freqs: ArrayLike | None = None, seed: int = 0
) -> TailFit:
    """The paper's Monte Carlo tail for a noise pattern.

    It reproduces published values. Far out it is much too cautious, so prefer `log_tail`.

    Parameters
    ----------
    std, q, freqs
        As given to `kalman_score`.
    seed
        For the simulated noise. The same arguments give the same fit, which is remembered.

    Returns
    -------
    TailFit
        Its ``log_tail(scores)`` gives ln p, for this noise pattern or a similar one.
    """
    return fit(_pattern(std, freqs, None), as_bank(q), seed)


def chunks(count: int, nchan: int) -> Iterator[slice]:
    """Slices over `count` spectra, each small enough to stay in the CPU's cache."""
    size = max(1, _CACHED_VALUES // nchan // LANES) * LANES
    return (slice(start, start + size) for start in range(0, count, size))


def mask_groups(rows: Floats, suspects: Ints, good: Bools) -> Iterator[tuple[Ints, Bools]]:
    """Group spectra by which channels they have values for.

    Parameters
    ----------
    rows : (nspectra, nchan)
        Spectra, which are not finite where they are masked.
    suspects
        The numbers of the rows to group.
    good : (nchan,)
        The channels that the noise does not mask.

    Yields
    ------
    members
        The numbers of rows with the same mask. A large group comes in several parts.
    own : (nchan,)
        The `good` channels that they have values for.
    """
    groups: dict[bytes, list[int]] = {}
    for row in suspects:
        mask = np.packbits(good & np.isfinite(rows[row])).tobytes()
        groups.setdefault(mask, []).append(int(row))
    for members in groups.values():
        own = good & np.isfinite(rows[members[0]])
        for start in range(0, len(members), _GROUP_ROWS):
            yield np.array(members[start : start + _GROUP_ROWS]), own


def _enough(std: Floats) -> Bools:
    good = usable(std)
    if good.sum() < 2:
        raise ValueError("std leaves fewer than two unmasked channels")
    return good


def _pattern(std: ArrayLike, freqs: ArrayLike | None, process_noise: ArrayLike | None) -> Pattern:
    noise = per_channel(std, np.size(std), "std")
    channels = np.flatnonzero(_enough(noise))
    walked = positions(len(noise), freqs, process_noise)
    return Pattern.of_paper(noise[channels], steps_between(walked, channels))


def _scores(rows: Floats, std: Floats, walked: Floats, channels: Ints, q: Floats) -> Floats:
    pattern = Pattern.of_paper(std[channels], steps_between(walked, channels))
    inverse_std = 1 / std[channels]
    forms = np.empty((len(rows), len(q)))
    for start in range(0, len(rows), _GROUP_ROWS):
        part = np.ascontiguousarray(rows[start : start + _GROUP_ROWS])
        forms[start : start + _GROUP_ROWS] = forms_of(part, pattern, q, channels, inverse_std)
    forms -= log_determinants(pattern.sigma, pattern.steps, q)
    forms *= 0.5
    return forms


@dataclass(frozen=True)
class TailFit:
    """ln p as a straight line in the score, for each q.

    A fit made for a typical noise pattern can be kept and applied to scores from similar ones.

    Parameters
    ----------
    slope, intercept : (nq,)
        Those of each q's line.
    """

    slope: Floats
    intercept: Floats

    def log_tail(self, scores: Floats) -> Floats:
        """The fitted ln P(noise scores higher).

        Parameters
        ----------
        scores : (..., nq)
            From `kalman_score`, with the bank of q that the fit was made for.
        """
        return np.minimum(self.intercept + self.slope * np.asarray(scores), 0.0)


def fit(pattern: Pattern, q: Floats, seed: int) -> TailFit:
    """The fit for a pattern made by `Pattern.of_paper`. The most recent fits are remembered."""
    # Arrays cannot be the keys of a cache, but their bytes can.
    return _fit(pattern.sigma.tobytes(), pattern.steps.tobytes(), q.tobytes(), seed)


@lru_cache(maxsize=64)
def _fit(sigma: bytes, steps: bytes, bank: bytes, seed: int) -> TailFit:
    pattern = Pattern.of_paper(np.frombuffer(sigma), np.frombuffer(steps).copy())
    q = np.frombuffer(bank).copy()
    rng = np.random.default_rng(seed)
    shape = (_CHUNK, len(pattern.sigma))
    forms = np.concatenate(
        [forms_of(rng.standard_normal(shape), pattern, q) for _ in range(_DRAWS // _CHUNK)]
    )
    scores = 0.5 * (forms - log_determinants(pattern.sigma, pattern.steps, q))
    quantiles = np.quantile(scores, 1 - 2.0**-_BITS, axis=0)
    log_p = -math.log(2) * _BITS
    slope, intercept = np.transpose([np.polyfit(column, log_p, 1) for column in quantiles.T])
    return TailFit(slope, intercept)
