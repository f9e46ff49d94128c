"""The plain types that every part shares."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Document = dict[str, Any]

METHOD_VERSION = 1  # raise it whenever the same input would get other numbers

OK = "ok"
NO_SPECTRUM = "no_spectrum"
NO_NOISE = "no_noise"
NO_SNR = "no_snr"
TOO_FEW_CHANNELS = "too_few_channels"
ERROR = "error"

STATUSES = {
    OK: "Scored.",
    NO_SPECTRUM: "The host kept no spectrum for this candidate.",
    NO_NOISE: "There were no off-pulse samples to estimate the noise from.",
    NO_SNR: "The candidate has no finite trigger S/N to combine the score with.",
    TOO_FEW_CHANNELS: "Too few channels were left after flagging.",
    ERROR: "Scoring failed; kalman_error says why.",
}
FLAGS = {
    "narrowband_spike": "A spike one or two channels wide was taken for interference and left out.",
    "narrow_features": "Its structure is in very narrow features, which may be scintles or interference.",
    "rfi_environment": "Spectra near it in time also show structure, so its own was discounted.",
    "pooled_noise": "There were few noise samples, so neighbouring channels shared theirs.",
    "binned_spectrum": "It was rescored from a saved spectrum whose channels were averaged to save space.",
}
INTERFERENCE_FLAGS = ("narrowband_spike", "rfi_environment")


@dataclass(frozen=True)
class Noise:
    """All that scoring needs to know about the spectra near a candidate.

    Attributes
    ----------
    std
        Scatter of each channel of the burst spectrum; 0 or NaN masks the channel.
    dof
        Degrees of freedom of each `std`, or None if the noise is known exactly.
    samples
        How many noise spectra there were.
    pooled
        Samples per channel if neighbouring channels had to share them, otherwise 0.
    outlier_sigmas
        Each channel's largest modified Z-score among its moments, rounded up.
    correlation
        Between adjacent channels; 0 unless it was clearly seen.
    excess
        The neighbours' mean form over its expected value at each default q; 1 unless clearly above.
    disturbed
        Whether the neighbours are far enough from null to warn about.
    neighbour_sigmas
        Approximate significance of each neighbour's own structure, for display.
    """

    std: NDArray[np.floating]
    dof: NDArray[np.floating] | None = None
    samples: int = 0
    pooled: float = 0.0
    outlier_sigmas: NDArray[np.uint8] | None = None
    correlation: float = 0.0
    excess: NDArray[np.floating] | None = None
    disturbed: bool = False
    neighbour_sigmas: NDArray[np.floating] | None = None


@dataclass(frozen=True)
class Waterfall:
    """A small dedispersed picture (time, frequency) in σ, lowest frequency first, for drawing only."""

    image: NDArray[np.floating]
    times_ms: NDArray[np.floating]


@dataclass(frozen=True)
class Burst:
    """A candidate's spectrum, with the baseline removed and the lowest frequency first.

    `weights` are those the trigger gave the channels (None for equal ones), and `trials` is how many
    tries its S/N was the best of. `binned` marks a saved spectrum whose channels were averaged.
    """

    spectrum: NDArray[np.floating]
    noise: Noise
    freqs_mhz: NDArray[np.floating] | None = None
    weights: NDArray[np.floating] | None = None
    waterfall: Waterfall | None = None
    binned: bool = False
    trials: float = 1.0


@dataclass(frozen=True)
class Candidate:
    """One detection. `fields` has realfast's names and includes ``candId``.

    Without a `burst`, `status` and `error` say why there is none.
    """

    fields: Mapping[str, Any]
    burst: Burst | None = None
    status: str = NO_SPECTRUM
    error: str | None = None


@dataclass(frozen=True)
class Score:
    """The result for one spectrum. Numbers are None unless `status` is ``"ok"``.

    Attributes
    ----------
    snr
        The number to rank by: the S/N whose Gaussian tail is the true false-alarm probability.
    logp
        ln of the chance that noise shows this much spectral structure, all trials counted.
    snr_pk, score, q
        The paper's S/N(P+K), its ln Λ at the most significant q, and that q.
    nchan, nnoise
        Channels used, and noise spectra used (0 for known noise).
    band
        The ends of the range where the smoothed spectrum is above half its peak, in the units of
        ``freqs`` or else as channel numbers.
    modulation
        The spectrum's deviation over its mean, with the noise's share taken out.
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


@dataclass(frozen=True)
class Scores:
    """The results for many spectra, as arrays. Numbers are NaN where `status` is not ``"ok"``.

    The attributes mean what `Score`'s do; each element of `flags` is a tuple.
    """

    status: NDArray[np.object_]
    snr: NDArray[np.floating]
    logp: NDArray[np.floating]
    snr_pk: NDArray[np.floating]
    score: NDArray[np.floating]
    q: NDArray[np.floating]
    flags: NDArray[np.object_]


@dataclass(frozen=True)
class Record:
    """What a store takes: a flat document, the packed `Burst` if it is to be kept, and when it was scored."""

    document: Document
    packed: bytes | None = field(default=None, repr=False)
    scored_us: int = field(default_factory=lambda: time.time_ns() // 1000)

    @property
    def id(self) -> str:
        return self.document["candId"]

    @property
    def precedence(self) -> int:
        """A record replaces another only if this is larger.

        Newer wins, except that a missing spectrum or a failure never replaces a verdict on the spectrum.
        """
        return self.scored_us + (self.document["kalman_status"] not in (NO_SPECTRUM, ERROR)) * (1 << 52)


def plain(fields: Mapping[str, Any]) -> Document:
    """`fields` as JSON types, leaving out values that do not exist."""
    document = {}
    for name, value in fields.items():
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float):
            value = value if math.isfinite(value) else None
        elif isinstance(value, str):  # an undecodable file name cannot be stored as it is
            value = value.encode(errors="replace").decode()
        elif isinstance(value, bytes):
            value = value.decode(errors="replace")
        if value is not None:
            document[name] = value
    return document
