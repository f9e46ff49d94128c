"""The results of scoring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats


@dataclass(frozen=True)
class Score:
    """The result for one spectrum. Numbers are None unless `status` is ``"ok"``.

    Attributes
    ----------
    status, flags
        ``"ok"`` or why there is no score, and any warnings: ``kalman_status`` and ``kalman_flags``.
    snr
        The S/N with the spectrum counted, to rank by. Noise passes it as often as a Gaussian S/N.
    logp
        ln of the chance that noise shows this much spectral structure, all trials counted.
    snr_pk, score, q
        The paper's S/N(P+K), its ln Λ at the most significant q, and that q.
    nchan, nnoise
        Channels used, and noise spectra or baselines used (0 for known noise).
    band
        The first and last of the run of channels that has the highest S/N, in the units of
        ``freqs`` or else as channel numbers.
    modulation
        The spectrum's standard deviation over its mean, with the noise's share taken out.
    l, m, position_error, snr_phased
        From `score_visibilities` only: the refined position and its standard deviation, in radians,
        and the band-averaged S/N there.
    """

    status: str
    snr: float | None = None
    logp: float | None = None
    snr_pk: float | None = None
    score: float | None = None
    q: float | None = None
    flags: tuple[str, ...] = ()
    nchan: int | None = None
    nnoise: int | None = None
    band: tuple[float, float] | None = None
    modulation: float | None = None
    l: float | None = None  # noqa: E741 (as astronomers call it)
    m: float | None = None
    position_error: float | None = None
    snr_phased: float | None = None


@dataclass(frozen=True)
class Scores:
    """The results for many spectra, as arrays. Numbers are NaN where `status` is not ``"ok"``.

    Attributes
    ----------
    status, snr, logp, snr_pk, score, q
        As in `Score`, with one element for each spectrum.
    flags
        A tuple of flags for each spectrum.
    """

    status: NDArray[np.object_]
    snr: Floats
    logp: Floats
    snr_pk: Floats
    score: Floats
    q: Floats
    flags: NDArray[np.object_]
