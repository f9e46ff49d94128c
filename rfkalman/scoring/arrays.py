"""The public calls for plain arrays: `score` and `score_many`."""

from __future__ import annotations

from dataclasses import fields
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config, ConfigLike, ScoringConfig, load_config
from ..model.arrays import Floats
from ..model.burst import Burst, Noise
from ..model.score import Score, Scores
from ..spectra.noise import estimate
from ..statistic.pattern import as_floats, per_channel, positions
from .assessment import assess
from .batches import score_batch

_DEFAULTS = ScoringConfig()


def score(
    spectrum: ArrayLike,
    snr: float,
    noise: ArrayLike | None = None,
    *,
    std: ArrayLike | None = None,
    freqs: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    config: ConfigLike = None,
) -> Score:
    """Score one candidate.

    Parameters
    ----------
    spectrum : (nchan,)
        The dedispersed burst, in any units. NaN or a masked array masks a channel.
    snr
        The S/N at which it triggered.
    noise : (ntime, nchan), optional
        Off-pulse spectra made like `spectrum`: the same units and the same number of samples
        summed. They give the baseline, the noise, the channel mask and the environment test.
    std : (nchan,), optional
        Instead of `noise`: the noise, known exactly, of a spectrum whose baseline is zero. 0 or NaN
        masks a channel.
    freqs : (nchan,), optional
        Ascending or descending. Gaps count, and the result no longer depends on the order.
    weights : (nchan,), optional
        The weights that the trigger gave the channels of `spectrum`; equal by default, as in an
        image.
    config
        Settings, as for `load_config`. Without them the defaults apply, whatever the environment
        says.

    Returns
    -------
    Score
        With a status and no numbers if there is too little to score.
    """
    values = as_floats(spectrum, "spectrum").astype(np.float64, copy=False)
    if values.ndim != 1:
        raise ValueError(
            f"spectrum has shape {values.shape}; give one spectrum, or call score_many"
        )
    nchan = len(values)
    band = ascending(nchan, freqs, weights)
    if std is not None and noise is None:
        known = Noise(per_channel(std, nchan, "std")[band.order])
        burst = Burst(values[band.order], known, band.freqs, band.weights)
    elif noise is not None and std is None:
        block = as_floats(noise, "noise")
        if block.ndim != 2 or block.shape[1] != nchan:
            raise ValueError(f"noise has shape {block.shape}, but it must be (ntime, {nchan})")
        burst = estimate(values[band.order], block[:, band.order], band.freqs, band.weights)
    else:
        raise ValueError("give exactly one of noise= (off-pulse spectra) and std= (known noise)")
    return assess(burst, snr, settings_of(config), bare=True).score


def score_many(
    spectra: ArrayLike,
    snrs: ArrayLike,
    std: ArrayLike,
    *,
    freqs: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    config: ConfigLike = None,
    threads: int = 1,
) -> Scores:
    """Score many spectra that share one known noise pattern.

    Working memory does not grow with the number of spectra.

    Parameters
    ----------
    spectra : (..., nchan)
        Dedispersed spectra whose baseline is zero. Each may mask channels of its own.
    snrs : (...)
        The S/N at which each triggered, or one number for them all.
    std, freqs, weights, config
        As for `score`.
    threads
        How many cores to use. The results are the same for any number.

    Returns
    -------
    Scores
        Arrays of shape (...).
    """
    values = as_floats(spectra, "spectra")
    settings = settings_of(config)
    if not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}")
    if values.ndim < 2:
        raise ValueError(f"spectra has shape {values.shape}, but it must be (nspectra, nchan)")
    shape = values.shape[:-1]
    nchan = values.shape[-1]
    triggers = as_floats(snrs, "snrs").astype(np.float64, copy=False)
    if triggers.ndim and triggers.shape != shape:
        raise ValueError(f"snrs has shape {triggers.shape}, but the spectra need {shape}")
    triggers = np.broadcast_to(triggers, shape).flatten()
    band = ascending(nchan, freqs, weights)
    noise = Noise(per_channel(std, nchan, "std")[band.order])
    rows = values.reshape(len(triggers), nchan)[:, band.order]
    walked = positions(nchan, band.freqs)
    scores = score_batch(rows, triggers, noise, walked, band.weights, settings, threads)
    return Scores(*(getattr(scores, column.name).reshape(shape) for column in fields(scores)))


def settings_of(config: ConfigLike) -> ScoringConfig:
    """The scoring settings of a public call, which reads the environment only if given some."""
    if config is None:
        return _DEFAULTS
    if isinstance(config, Config):
        return config.scoring
    return load_config(config).scoring


class Band(NamedTuple):
    """The slice that puts the lowest frequency first, and the checked arrays in that order."""

    order: slice
    freqs: Floats | None
    weights: Floats | None


def ascending(nchan: int, freqs: ArrayLike | None, weights: ArrayLike | None) -> Band:
    """Check the arrays that describe the channels, and put the lowest frequency first."""
    order = slice(None)
    if freqs is not None:
        freqs = per_channel(freqs, nchan, "freqs")
        if nchan and freqs[0] > freqs[-1]:
            order = slice(None, None, -1)
        freqs = freqs[order]
    if weights is not None:
        weights = per_channel(weights, nchan, "weights")[order]
    return Band(order, freqs, weights)
