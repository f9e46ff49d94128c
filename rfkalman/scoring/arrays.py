"""From a spectrum and its trigger's S/N to a `Score`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config, ConfigLike, ScoringConfig, load_config
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Burst, Noise
from ..model.score import Score, Scores
from ..model.statuses import NO_NOISE, NO_SNR, OK, TOO_FEW_CHANNELS
from ..spectra.noise import estimate
from ..statistic.combine import calibrated_snr, paper_snr
from ..statistic.describe import describe
from ..statistic.paper import mask_groups
from ..statistic.pattern import as_floats, per_channel, positions, usable
from .evidence import FLAG_BITS, Evidence, Findings, unmasked

_BATCH = 8192  # spectra whose intermediate results are held at a time
_DEFAULTS = ScoringConfig()
_FLAG_SETS = np.empty(1 << len(FLAG_BITS), dtype=object)
for _bits in range(len(_FLAG_SETS)):
    _FLAG_SETS[_bits] = tuple(name for name, bit in FLAG_BITS.items() if _bits & bit)


@dataclass(frozen=True)
class Assessment:
    """A `Score` with what a plot of it needs: the channels used, their smoothed values, each q's σ."""

    score: Score
    channels: Ints | None = None
    smoothed: Floats | None = None
    sigmas: Floats | None = None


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
        Off-pulse spectra made like `spectrum`: the same units and the same number of samples summed.
        They give the baseline, the noise, the channel mask and the environment test.
    std : (nchan,), optional
        Instead of `noise`: the noise, known exactly, of a spectrum whose baseline is zero. 0 or NaN masks.
    freqs : (nchan,), optional
        Ascending or descending. Gaps count, and the result no longer depends on the order.
    weights : (nchan,), optional
        The weights that the trigger gave the channels of `spectrum`; equal by default, as in an image.
    config
        Settings, as for `load_config`. Without them the defaults apply, whatever the environment says.
    """
    values = as_floats(spectrum, "spectrum").astype(np.float64, copy=False)
    if values.ndim != 1:
        raise ValueError(
            f"spectrum has shape {values.shape}; give one spectrum, or call score_many"
        )
    if (noise is None) == (std is None):
        raise ValueError("give exactly one of noise= (off-pulse spectra) and std= (known noise)")
    order, freqs, weights = _ascending(len(values), freqs, weights)
    if std is not None:
        burst = Burst(
            values[order], Noise(per_channel(std, len(values), "std")[order]), freqs, weights
        )
    elif noise is not None:
        block = as_floats(noise, "noise")
        if block.ndim != 2 or block.shape[1] != len(values):
            raise ValueError(
                f"noise has shape {block.shape}, but it must be (ntime, {len(values)})"
            )
        burst = estimate(values[order], block[:, order], freqs, weights)
    return assess(burst, snr, _settings(config)).score


def score_many(
    spectra: ArrayLike,
    snrs: ArrayLike,
    std: ArrayLike,
    *,
    freqs: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    config: ConfigLike = None,
) -> Scores:
    """Score spectra (..., nchan) that share one known noise pattern, with `snrs` (...).

    The arguments mean what `score`'s do. Working memory does not grow with the number of spectra.
    """
    values, settings = as_floats(spectra, "spectra"), _settings(config)
    if values.ndim < 2:
        raise ValueError(f"spectra has shape {values.shape}, but it must be (nspectra, nchan)")
    shape, nchan = values.shape[:-1], values.shape[-1]
    triggers = as_floats(snrs, "snrs").astype(np.float64, copy=False)
    if triggers.ndim and triggers.shape != shape:
        raise ValueError(f"snrs has shape {triggers.shape}, but the spectra need {shape}")
    triggers = np.broadcast_to(triggers, shape).flatten()
    order, freqs, weights = _ascending(nchan, freqs, weights)
    noise = Noise(per_channel(std, nchan, "std")[order])
    rows, walked = values.reshape(len(triggers), nchan)[:, order], positions(nchan, freqs)
    numbers, bits = np.full((5, len(rows)), np.nan), np.zeros(len(rows), dtype=np.int64)

    def fill(evidence: Evidence, members: Any) -> None:
        findings = evidence.weigh(rows[members])
        numbers[:, members], bits[members] = (
            _numbers(findings, triggers[members]),
            findings.flag_bits,
        )

    good = _present(noise, weights)
    if _enough(good, settings):
        shared = Evidence(noise, good, walked, weights, settings)
        for start in range(0, len(rows), _BATCH):
            fill(shared, slice(start, start + _BATCH))
        for members, own in mask_groups(rows, np.flatnonzero(np.isnan(numbers[3])), good):
            if _enough(own, settings):
                fill(Evidence(noise, own, walked, weights, settings), members)
    kinds = np.where(np.isfinite(triggers), np.isnan(numbers[3]), 2)
    numbers[:, kinds > 0], bits[kinds > 0] = np.nan, 0
    status = np.array([OK, TOO_FEW_CHANNELS, NO_SNR], dtype=object)[kinds]
    snr, logp, snr_pk, scores, q = numbers.reshape(5, *shape)
    return Scores(
        status.reshape(shape), snr, logp, snr_pk, scores, q, _FLAG_SETS[bits].reshape(shape)
    )


def assess(burst: Burst, snr: float | None, settings: ScoringConfig) -> Assessment:
    """Score a prepared burst. Every driver comes through here."""
    noise = burst.noise
    if snr is None or not math.isfinite(snr):
        return Assessment(Score(NO_SNR))
    if noise.dof is not None and not noise.samples:
        return Assessment(Score(NO_NOISE))
    present = _present(noise, burst.weights) & np.isfinite(burst.spectrum)
    if not _enough(unmasked(noise, present, settings), settings):
        return Assessment(Score(TOO_FEW_CHANNELS))
    evidence = Evidence(
        noise, present, positions(len(present), burst.freqs_mhz), burst.weights, settings
    )
    findings = evidence.weigh(burst.spectrum[None])
    numbers = _numbers(findings, np.array([float(snr)]), burst.trials)
    combined, logp, snr_pk, best_score, q = (float(values[0]) for values in numbers)
    if not math.isfinite(combined + logp + snr_pk + best_score):
        raise ValueError(
            "the spectrum is too large for its noise to be scored; are they in the same units?"
        )
    channels, sigmas, paper = evidence.channels, findings.sigmas[0], evidence.paper
    flux = burst.spectrum[channels]
    smoothing = settings.q[int(sigmas.argmax())] if logp < -3 else min(settings.q)
    smoothed, low, high, modulation = describe(
        flux, noise.std[channels], paper.sigma, paper.steps, smoothing
    )
    places = channels if burst.freqs_mhz is None else burst.freqs_mhz[channels]
    result = Score(
        OK,
        combined,
        logp,
        snr_pk,
        best_score,
        q,
        flags=_FLAG_SETS[findings.flag_bits[0] | FLAG_BITS["binned_spectrum"] * burst.binned],
        nchan=len(channels),
        nnoise=noise.samples,
        band=(float(places[low]), float(places[high])) if low <= high else None,
        modulation=None if math.isnan(modulation) else modulation,
    )
    return Assessment(result, channels, smoothed, sigmas)


def _settings(config: ConfigLike) -> ScoringConfig:
    if config is None:
        return _DEFAULTS
    return load_config(config).scoring if not isinstance(config, Config) else config.scoring


def _ascending(nchan: int, freqs: Any, weights: Any) -> tuple[slice, Floats | None, Floats | None]:
    """The slice that puts the lowest frequency first, and the checked arrays in that order."""
    order = slice(None)
    if freqs is not None:
        freqs = per_channel(freqs, nchan, "freqs")
        order = slice(None, None, -1) if nchan and freqs[0] > freqs[-1] else order
        freqs = freqs[order]
    return order, freqs, None if weights is None else per_channel(weights, nchan, "weights")[order]


def _present(noise: Noise, weights: Floats | None) -> Bools:
    good = usable(noise.std)
    return good if weights is None else good & np.isfinite(weights) & (weights > 0)


def _enough(channels: Bools, settings: ScoringConfig) -> bool:
    """A few channels will do if they are most of the band; the remnant of a flagged band needs more."""
    count = int(np.count_nonzero(channels))
    return count >= settings.min_channels * (4 if count < 0.1 * len(channels) else 1)


def _numbers(findings: Findings, snrs: Floats, trials: float = 1.0) -> tuple[Floats, ...]:
    return (
        calibrated_snr(snrs - findings.borrowed, findings.log_p, trials),
        findings.log_p,
        paper_snr(snrs, findings.paper_log_p),
        findings.paper_score,
        findings.paper_q,
    )
