"""Step 1: triggers from a coarse grid of DM and width, by boxcar S/N or by the Kalman tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..statistic.combine import ALLOWANCE
from ..statistic.gaussian import log_sf
from ..statistic.jit import kernel
from ..statistic.pattern import Pattern, steps_between
from ..statistic.tail import Tail
from . import fdmt
from .blocks import Block, clipped_moments
from .grid import Level
from .kalman_fdmt import kalman_transform

# The tree's scores become evidence by interpolation. The nodes are the mean of the form under
# noise, and these many deviations above it.
_NODE_DEVIATIONS = np.append(0, np.geomspace(0.5, 1e7, 96))
# The tree takes S/N²/2 for the boxcar's -ln p, which leaves out a term of about 3 at 8σ. Its
# threshold is lower by this many e-folds, so that it loses nothing by that.
_EVIDENCE_SLACK = 4
# In a short file, sums that scatter this many times more than thermal noise may be mostly burst.
_SUSPECT_SCATTER = 1.5
_FEWEST_ROWS = 20
_SHORT_ROWS = 1024
_THIRD_TO_TWENTIETH = 1.214  # σ between those quantiles of a Gaussian


class Triggers(NamedTuple):
    """Boxcars along dispersed paths, as one array for each field, in the block's fine rows.

    Attributes
    ----------
    sweep
        The delay from the top of the band to the bottom.
    start, width
        The boxcar, at the top of the band.
    scatter
        How much noisier the sums are than independent channels would make them: 1 or more.
    """

    sweep: Floats
    start: Ints
    width: Ints
    scatter: Floats

    def take(self, which: Ints | Bools | slice) -> Triggers:
        """The triggers that `which` indexes."""
        return Triggers(
            self.sweep[which], self.start[which], self.width[which], self.scatter[which]
        )

    def unique(self) -> Triggers:
        """The first trigger for each boxcar and path, sorted by sweep."""
        cells = np.column_stack((self.sweep, self.start, self.width))
        _, first = np.unique(cells, axis=0, return_index=True)
        return self.take(first)


def boxcar_triggers(block: Block, level: Level, band: fdmt.Subband, threshold: float) -> Triggers:
    """Local maxima of boxcar S/N above `threshold`. `band` is the FDMT's plan for `level`."""
    sums = fdmt.transform(band, _coarse_rows(block, level))
    found = []
    for width in level.widths:
        snrs, scatter = _snrs(_boxcar(sums, width), width, block.nchan, block.most_scatter)
        found.append(_triggers(snrs, scatter, threshold, block, level, width))
    return _joined(found)


def tree_triggers(
    block: Block, level: Level, band: fdmt.Subband, threshold: float, walked: Floats, q: Floats
) -> Triggers:
    """Local maxima of the combined evidence, whatever their boxcar S/N.

    Parameters
    ----------
    band
        The FDMT's plan for `level`.
    threshold
        The ``kalman_snr`` that a maximum must be able to reach.
    walked : (nchan,)
        From `pattern.positions`.
    q : (nq,)
        The bank. A cell's evidence is that of its best q.
    """
    channels = np.flatnonzero(block.good)
    tail = Tail(Pattern.of_paper(np.ones(len(channels)), steps_between(walked, channels)), q)
    forms = tail.mean + np.sqrt(tail.variance) * _NODE_DEVIATIONS[:, None]
    node_scores = (forms - tail.log_det) / 2
    node_evidence = np.maximum(-tail.log_p(forms) - ALLOWANCE, 0)
    needed = -log_sf(threshold) - _EVIDENCE_SLACK
    rows = _coarse_rows(block, level)
    found = []
    for width in level.widths:
        data = _boxcar(rows, width)
        best = np.zeros((level.longest + 1, rows.shape[1]), dtype=np.float32)
        sums = fdmt.transform(band, data)
        for k, rate in enumerate(q):
            scores = kalman_transform(band, data, sums, block.good, walked, rate)
            _raise_to_evidence(best, scores, node_scores[:, k].copy(), node_evidence[:, k].copy())
        snrs, scatter = _snrs(sums, width, len(channels), block.most_scatter)
        _add_boxcar_evidence(best, snrs)
        found.append(_triggers(best, scatter, needed, block, level, width))
    return _joined(found)


def _joined(parts: list[Triggers]) -> Triggers:
    return Triggers(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _coarse_rows(block: Block, level: Level) -> Floats:
    if level.fine_rows == 1:
        return block.data
    return (block.data[:, ::2] + block.data[:, 1::2]) * np.float32(math.sqrt(0.5))


def _boxcar(rows: Floats, width: int) -> Floats:
    """Sums over one or two rows, with the noise of one."""
    if width == 1:
        return rows
    summed = np.empty_like(rows)
    summed[:, -1] = 0
    np.add(rows[:, :-1], rows[:, 1:], out=summed[:, :-1])
    summed *= np.float32(math.sqrt(0.5))
    return summed


def _triggers(
    values: Floats, scatter: Floats, threshold: float, block: Block, level: Level, width: int
) -> Triggers:
    is_high = values[:, block.core.start : block.core.stop] >= threshold
    sweeps, starts = np.divmod(np.flatnonzero(is_high), max(is_high.shape[1], 1))
    starts += block.core.start
    are_peaks = _are_peaks(values, sweeps, starts, level.shortest, values.shape[1] - width + 1)
    sweeps, starts = sweeps[are_peaks], starts[are_peaks]
    return Triggers(
        sweep=(sweeps * level.fine_rows).astype(np.float64),
        start=starts * level.fine_rows,
        width=np.full(len(starts), width * level.fine_rows),
        scatter=scatter[sweeps],
    )


def _snrs(sums: Floats, width: int, nchan: int, most: float) -> tuple[Floats, Floats]:
    """Each sweep's sums over their own deviation, and that deviation over thermal noise's.

    The deviation is never taken to be under that of thermal noise, nor over `most` times that.
    """
    thermal = math.sqrt(nchan)
    lengths = np.maximum(sums.shape[1] - np.arange(len(sums)) - width + 1, 0)  # of whole paths
    stds = _deviations(sums, lengths)
    is_short = (lengths >= _FEWEST_ROWS) & (lengths < _SHORT_ROWS)
    for sweep in np.flatnonzero(is_short & (stds > _SUSPECT_SCATTER * thermal)):
        lower = _lower_deviation(sums[sweep, : lengths[sweep]])
        stds[sweep] = min(stds[sweep], _SUSPECT_SCATTER * lower)
    scatter = np.maximum(np.minimum(stds / thermal, most), 1.0)
    return sums * (1 / (scatter * thermal)).astype(np.float32)[:, None], scatter


@kernel
def _deviations(sums: Floats, lengths: Ints) -> Floats:
    stds = np.zeros(len(sums))
    for sweep in range(len(sums)):
        stds[sweep] = clipped_moments(sums[sweep, : lengths[sweep]])[1]
    return stds


def _lower_deviation(values: Floats) -> float:
    """The deviation that the lowest third implies. A burst only adds, so it cannot raise this."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 3] - ordered[len(values) // 20]) / _THIRD_TO_TWENTIETH


@kernel
def _raise_to_evidence(best: Floats, scores: Floats, nodes: Floats, evidence: Floats) -> None:
    """Raise `best` to each score's evidence, interpolated from the `evidence` at `nodes`."""
    first = 0  # the last node with no evidence, which nearly every score is under
    while first < len(nodes) - 2 and evidence[first + 1] <= 0:
        first += 1
    lowest = nodes[first] if first else -np.inf  # the first line also runs on below its node
    for sweep in range(len(best)):
        for t in range(best.shape[1]):
            score = scores[sweep, t]
            if score > lowest:
                i = first
                while i < len(nodes) - 2 and score > nodes[i + 1]:
                    i += 1
                share = (score - nodes[i]) / (nodes[i + 1] - nodes[i])
                here = evidence[i] + share * (evidence[i + 1] - evidence[i])
                best[sweep, t] = max(best[sweep, t], here)


@kernel
def _add_boxcar_evidence(evidence: Floats, snrs: Floats) -> None:
    for sweep in range(len(snrs)):
        for t in range(snrs.shape[1]):
            evidence[sweep, t] += np.float32(0.5) * max(snrs[sweep, t], np.float32(0)) ** 2


@kernel
def _are_peaks(values: Floats, sweeps: Ints, starts: Ints, shortest: int, stop: int) -> Bools:
    """Which places are whole paths, and no lower than those of their 8 neighbours that are.

    A path is whole if its sweep is at least `shortest`, and it ends before `stop`.
    """
    are_peaks = np.zeros(len(sweeps), np.bool_)
    for k in range(len(sweeps)):
        sweep, start = sweeps[k], starts[k]
        is_peak = sweep >= shortest and start + sweep < stop
        for other in range(max(sweep - 1, shortest), min(sweep + 2, len(values))):
            for near in range(max(start - 1, 0), min(start + 2, stop - other)):
                is_peak &= values[other, near] <= values[sweep, start]
        are_peaks[k] = is_peak
    return are_peaks
