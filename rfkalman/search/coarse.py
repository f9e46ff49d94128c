"""Step 1: triggers from a coarse grid of DM and width, by boxcar S/N or by the Kalman tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.combine import ALLOWANCE
from ..statistic.gaussian import log_sf
from ..statistic.jit import kernel
from ..statistic.pattern import Pattern, steps_between
from ..statistic.tail import Tail
from . import fdmt
from .blocks import Block, clipped_moments
from .grid import Level
from .kalman_fdmt import kalman_transform


class Triggers(NamedTuple):
    """Peaks of the grid: `cells` has rows of (sweep, start, width) in the block's fine rows.

    `scatter` is how much noisier the sums are than independent channels would make them.
    """

    cells: Ints
    scatter: Floats


def boxcar_triggers(block: Block, level: Level, band: fdmt.Band, threshold: float) -> Triggers:
    """Local maxima of boxcar S/N above `threshold`."""
    sums = fdmt.transform(band, _coarse_rows(block, level))
    found = []
    for width in level.widths:
        snrs, scatter = _snrs(_boxcar(sums, width), width, int(block.good.sum()))
        found.append(_triggers(snrs, scatter, threshold, block, level, width))
    return Triggers(*map(np.concatenate, zip(*found, strict=True)))


def tree_triggers(
    block: Block, level: Level, band: fdmt.Band, threshold: float, walked: Floats, q: Floats
) -> Triggers:
    """Local maxima of the combined evidence, whatever their boxcar S/N, that could reach `threshold`."""
    channels, rows = np.flatnonzero(block.good), _coarse_rows(block, level)
    tail = Tail(Pattern.of_paper(np.ones(len(channels)), steps_between(walked, channels)), q)
    forms = tail.mean + np.sqrt(tail.variance) * np.append(0, np.geomspace(0.5, 1e7, 96))[:, None]
    scores, evidence = (forms - tail.log_det) / 2, np.maximum(-tail.log_p(forms) - ALLOWANCE, 0)
    found = []
    for width in level.widths:
        data, best = (
            _boxcar(rows, width),
            np.zeros((level.longest + 1, rows.shape[1]), dtype=np.float32),
        )
        for k, rate in enumerate(q):
            sums, score = kalman_transform(band, data, block.good, walked, rate)
            _raise_to_evidence(best, score, scores[:, k].copy(), evidence[:, k].copy())
        snrs, scatter = _snrs(sums, width, len(channels))
        best += 0.5 * np.maximum(snrs, 0) ** 2  # ln p of the boxcar, but for a term of 3 at most
        found.append(_triggers(best, scatter, -log_sf(threshold) - 4, block, level, width))
    return Triggers(*map(np.concatenate, zip(*found, strict=True)))


def _coarse_rows(block: Block, level: Level) -> Floats:
    if level.factor == level.fine_factor:
        return block.data
    return (block.data[:, ::2] + block.data[:, 1::2]) * np.float32(math.sqrt(0.5))


def _boxcar(rows: Floats, width: int) -> Floats:
    """Sums over one or two rows, with the noise of one."""
    if width == 1:
        return rows
    summed = np.zeros_like(rows)
    np.add(rows[:, :-1], rows[:, 1:], out=summed[:, :-1])
    summed *= np.float32(math.sqrt(0.5))
    return summed


def _triggers(
    values: Floats, scatter: Floats, threshold: float, block: Block, level: Level, width: int
) -> Triggers:
    peaks = _peaks(values, threshold, level.shortest, block.core.start, block.core.stop, width)
    cells = np.column_stack((peaks, np.full(len(peaks), width))) * (
        level.factor // level.fine_factor
    )
    return Triggers(cells, scatter[peaks[:, 0]])


@kernel
def _snrs(sums: Floats, width: int, nchan: int) -> tuple[Floats, Floats]:
    """Each sweep's sums over their own deviation, which is never taken to be under that of thermal noise."""
    snrs, scatter = np.empty(sums.shape, dtype=np.float32), np.empty(len(sums))
    for sweep in range(len(sums)):
        whole = sums[sweep, : max(sums.shape[1] - sweep - width + 1, 0)]
        scatter[sweep] = max(clipped_moments(whole)[1] / math.sqrt(nchan), 1.0)
        scale = np.float32(1 / (scatter[sweep] * math.sqrt(nchan)))
        for t in range(sums.shape[1]):
            snrs[sweep, t] = sums[sweep, t] * scale
    return snrs, scatter


@kernel
def _raise_to_evidence(best: Floats, scores: Floats, nodes: Floats, evidence: Floats) -> None:
    for sweep in range(len(best)):
        for t in range(best.shape[1]):
            score, i = scores[sweep, t], 0
            while i < len(nodes) - 2 and score > nodes[i + 1]:
                i += 1
            if evidence[i + 1] > 0:
                share = (score - nodes[i]) / (nodes[i + 1] - nodes[i])
                best[sweep, t] = max(
                    best[sweep, t], evidence[i] + share * (evidence[i + 1] - evidence[i])
                )


@kernel
def _peaks(
    values: Floats, threshold: float, shortest: int, first: int, stop: int, width: int
) -> Ints:
    """(sweep, start) of whole paths above `threshold` and no lower than their eight neighbours."""
    sweeps, ntime = values.shape
    peaks, count = np.empty((256, 2), dtype=np.int64), 0
    for sweep in range(shortest, sweeps):
        for t in range(first, min(stop, ntime - sweep - width + 1)):
            if values[sweep, t] < threshold:
                continue
            highest = True
            for other in range(max(sweep - 1, shortest), min(sweep + 2, sweeps)):
                for near in range(max(t - 1, 0), min(t + 2, ntime - other - width + 1)):
                    highest &= values[other, near] <= values[sweep, t]
            if highest:
                if count == len(peaks):
                    peaks = np.concatenate((peaks, peaks))
                peaks[count, 0], peaks[count, 1] = sweep, t
                count += 1
    return peaks[:count]
