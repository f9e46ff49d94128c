"""Scoring many spectra that share one known noise pattern, in bounded memory."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..config import ScoringConfig
from ..model.arrays import Floats, Ints
from ..model.burst import Noise
from ..model.flags import FLAGS, place_of
from ..model.score import Scores
from ..model.statuses import NO_SNR, OK, TOO_FEW_CHANNELS
from ..statistic.paper import mask_groups
from .channels import Channels, enough, present_channels
from .steps import Findings, Scorer

_BATCH = 16384  # spectra whose intermediate results are held at a time


def score_batch(
    spectra: Floats,
    snrs: Floats,
    noise: Noise,
    walked: Floats,
    weights: Floats | None,
    settings: ScoringConfig,
) -> Scores:
    """Score `spectra` (nspectra, nchan), lowest frequency first. The rest is as for `Channels`."""
    results = _Results(len(spectra))
    present = present_channels(noise, weights)
    if enough(present, settings):
        scorer = Scorer(Channels(noise, present, walked, weights, settings), settings)
        for start in range(0, len(spectra), _BATCH):
            part = slice(start, start + _BATCH)
            results.keep(part, scorer.score(spectra[part], snrs[part]))
        # A spectrum that masks channels of its own came out as NaN, and needs its own pattern.
        for rows, own in mask_groups(spectra, results.unscored(), present):
            if enough(own, settings):
                scorer = Scorer(Channels(noise, own, walked, weights, settings), settings)
                results.keep(rows, scorer.score(spectra[rows], snrs[rows]))
    return results.finished(no_snr=np.flatnonzero(~np.isfinite(snrs)))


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
        for verdict in findings.ruling.verdicts:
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
