"""The public calls for plain arrays: `score` and `score_many`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from itertools import islice
from numbers import Integral
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..config import Config, ConfigLike, ScoringConfig, load_config
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Burst, Noise
from ..model.flags import FLAGS, place_of
from ..model.score import Score, Scores
from ..model.statuses import NO_SNR, OK, TOO_FEW_CHANNELS
from ..spectra.noise.estimate import estimate
from ..statistic.paper import mask_groups
from ..statistic.pattern import as_floats, per_channel, positions
from .assessment import assess
from .channels import Channels, enough, present_channels
from .steps import Findings, Scorer

_DEFAULTS = ScoringConfig()

_BATCH = 12_800  # spectra whose intermediate results a thread holds at a time
_QUEUED_PER_THREAD = 64  # batches, of which there may be one for each spectrum

_Item = TypeVar("_Item")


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
    """Score one candidate from its spectrum.

    Give exactly one of `noise` and `std`. There is no waterfall here, so the burst is not fitted
    and its dispersion is not tested; `score_file` does both.

    Parameters
    ----------
    spectrum : (nchan,)
        The burst's intensity in each channel, dedispersed and summed over its duration, in any
        units. NaN or a masked array masks a channel.
    snr
        The S/N that your search measured over the whole band.
    noise : (ntime, nchan), optional
        Off-pulse spectra made like `spectrum`: the same units and the same number of samples
        summed. They give each channel's baseline and noise, and show bad channels and nearby
        interference.
    std : (nchan,), optional
        Each channel's standard deviation, in the units of `spectrum`, if it is known exactly and
        the baseline is zero. 0 or NaN masks a channel.
    freqs : (nchan,), optional
        Each channel's frequency, ascending or descending, in any one unit. A gap in the band counts
        as masked channels. By default the channels are evenly spaced, and are taken in the order
        given.
    weights : (nchan,), optional
        The weight that your search gave each channel in measuring `snr`. By default they are equal,
        as in an image.
    config
        A `Config`, a mapping of settings or a YAML file, of which only `scoring` is used. By
        default every setting has its default, whatever the environment says.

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
    settings = settings_of(config)
    if std is not None and noise is None:
        known = Noise(per_channel(std, nchan, "std")[band.order])
        burst = Burst(values[band.order], known, band.freqs, band.weights)
    elif noise is not None and std is None:
        block = as_floats(noise, "noise")
        if block.ndim != 2 or block.shape[1] != nchan:
            raise ValueError(f"noise has shape {block.shape}, but it must be (ntime, {nchan})")
        burst = estimate(
            values[band.order],
            block[:, band.order],
            band.freqs,
            band.weights,
            mask_sigma=settings.mask_sigma,
        )
    else:
        raise ValueError("give exactly one of noise= (off-pulse spectra) and std= (known noise)")
    return assess(burst, snr, settings, bare=True).score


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
        The S/N that your search measured for each over the whole band, or one number for them all.
    std : (nchan,)
        Each channel's standard deviation, in the units of `spectra`. 0 or NaN masks a channel.
    freqs, weights, config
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


class ChannelOrder(NamedTuple):
    """The slice that puts the lowest frequency first, and the checked arrays in that order."""

    order: slice
    freqs: Floats | None
    weights: Floats | None


def ascending(nchan: int, freqs: ArrayLike | None, weights: ArrayLike | None) -> ChannelOrder:
    """Check the arrays that describe the channels, and put the lowest frequency first."""
    order = slice(None)
    if freqs is not None:
        freqs = per_channel(freqs, nchan, "freqs")
        if nchan and freqs[0] > freqs[-1]:
            order = slice(None, None, -1)
        freqs = freqs[order]
    if weights is not None:
        weights = per_channel(weights, nchan, "weights")[order]
    return ChannelOrder(order, freqs, weights)


def score_batch(
    spectra: Floats,
    snrs: Floats,
    noise: Noise,
    walked: Floats,
    weights: Floats | None,
    settings: ScoringConfig,
    threads: int,
) -> Scores:
    """Score `spectra` (nspectra, nchan), lowest frequency first, on so many `threads`.

    The rest is as for `Channels`. The batches, and so the results, do not depend on the threads.
    """

    def scorer_of(channels: Bools) -> Scorer:
        return Scorer(Channels(noise, channels, walked, weights, settings), settings)

    results = _Results(len(spectra))
    present = present_channels(noise, weights)
    if enough(present, settings):
        shared = scorer_of(present)

        def score_rows(rows: slice | Ints, scorer: Scorer = shared) -> None:
            results.keep(rows, scorer.score(spectra[rows], snrs[rows]))

        def score_group(group: tuple[Ints, Bools]) -> None:
            rows, own = group
            if enough(own, settings):
                score_rows(rows, scorer_of(own))

        starts = range(0, len(spectra), _BATCH)
        _for_each((slice(start, start + _BATCH) for start in starts), score_rows, threads)
        # A spectrum that masks channels of its own came out as NaN, and needs its own pattern.
        _for_each(mask_groups(spectra, results.unscored(), present), score_group, threads)
    return results.finished(no_snr=np.flatnonzero(~np.isfinite(snrs)))


def _for_each(items: Iterator[_Item], work: Callable[[_Item], None], threads: int) -> None:
    if threads == 1:
        for item in items:
            work(item)
        return
    with ThreadPoolExecutor(threads) as pool:
        while some := list(islice(items, _QUEUED_PER_THREAD * threads)):
            list(pool.map(work, some))  # which raises what a thread has raised


class _Results:
    """The columns of `Scores` as they fill. Flags are bits until the end, which is faster."""

    def __init__(self, count: int) -> None:
        self._numbers = np.full((5, count), np.nan)
        self._snr, self._logp, self._snr_pk, self._score, self._q = self._numbers
        self._flag_bits = np.zeros(count, dtype=np.int64)

    def keep(self, rows: slice | Ints, findings: Findings) -> None:
        self._snr[rows] = findings.snr
        self._logp[rows] = findings.structure.log_p
        self._snr_pk[rows] = findings.snr_pk
        self._score[rows] = findings.paper.score
        self._q[rows] = findings.paper.q
        bits = np.zeros(len(findings.snr), dtype=np.int64)
        for verdict in findings.verdicts.standing:
            bits[verdict.flagged] |= 1 << place_of(verdict.flag)
        self._flag_bits[rows] = bits

    def unscored(self) -> Ints:
        return np.flatnonzero(np.isnan(self._score))

    def finished(self, no_snr: Ints) -> Scores:
        status = np.empty(len(self._snr), dtype=object)
        status.fill(OK)
        for rows, reason in ((self.unscored(), TOO_FEW_CHANNELS), (no_snr, NO_SNR)):
            status[rows] = reason
            self._numbers[:, rows] = np.nan
            self._flag_bits[rows] = 0
        flags = _flag_tuples(self._flag_bits)
        return Scores(status, self._snr, self._logp, self._snr_pk, self._score, self._q, flags)


def _flag_tuples(flag_bits: Ints) -> NDArray[np.object_]:
    """Each spectrum's flags by name. Spectra with the same flags share one tuple."""
    counts = np.bincount(flag_bits)
    tuples = np.empty(len(counts), dtype=object)
    for bits in np.flatnonzero(counts):
        tuples[bits] = tuple(name for place, name in enumerate(FLAGS) if bits >> place & 1)
    return tuples[flag_bits]
