"""Scoring many spectra that share one known noise pattern, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Noise
from ..model.flags import FLAGS, place_of
from ..model.score import Scores
from ..model.statuses import NO_SNR, OK, TOO_FEW_CHANNELS
from ..statistic.paper import mask_groups
from .channels import Channels, enough, present_channels
from .steps import Findings, Scorer

_BATCH = 12_800  # spectra whose intermediate results a thread holds at a time
_QUEUED_PER_THREAD = 64  # batches, of which there may be one for each spectrum

_Item = TypeVar("_Item")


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
