"""Finding the pulse in a dedispersed waterfall by boxcar search (paper, section 3.1)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.method import MASK_SIGMA
from .noise.emission import floor_of
from .noise.estimate import outlier_sigmas, robust_sigmas
from .noise.normalise import levelled, normalised, profile_of

FEWEST_SAMPLES = 16  # that a waterfall needs, to measure its noise
_WIDTH_STEP = 1.125  # a boxcar within half a step of the true width loses under 3% of the S/N


class NoSamplesError(ValueError):
    """The waterfall has nothing to search."""


@dataclass(frozen=True)
class Pulse:
    """A boxcar: its first sample, its width in samples and its S/N."""

    start: int
    width: int
    snr: float


def boxcar_widths(widest: int) -> list[int]:
    """Every width up to 8, then steps of about 12%."""
    widths = [1]
    while (following := max(widths[-1] + 1, round(widths[-1] * _WIDTH_STEP))) <= widest:
        widths.append(following)
    return widths


def find_pulse(
    waterfall: Floats,
    widths: list[int],
    within: tuple[float, float] | None = None,
    mask_sigma: float = MASK_SIGMA,
) -> Pulse:
    """The best boxcar in a waterfall.

    Parameters
    ----------
    waterfall : (ntime, nchan)
        Dedispersed, in any units, with NaN for what is missing.
    widths
        Those to try, in samples.
    within
        The first and last sample that the boxcar may overlap; by default any.
    mask_sigma
        Channels whose noise is this far out in any moment are left out. 0 leaves none out.

    Raises
    ------
    NoSamplesError
        If no boxcar there has all its samples.
    """
    z = normalised(waterfall).z
    profile = profile_of(z)
    first = _best_boxcar(robust_sigmas(profile), np.isfinite(profile), widths, within)
    # Again without the pulse in the channels' statistics, and without channels of interference.
    rows = slice(first.start, first.start + first.width)
    floor = floor_of(z, rows).rows
    off = np.isfinite(profile) if floor is None else floor.copy()
    off[max(first.start - first.width, 0) : first.start + 2 * first.width] = False
    if off.sum() < FEWEST_SAMPLES // 2:
        return first
    z, noise, *_ = levelled(normalised(waterfall, off), off, rows)
    profile = profile_of(z, outlier_sigmas(noise) <= (mask_sigma or np.inf))
    is_mostly_burst = floor is not None and 2 * floor.sum() < np.isfinite(profile).sum()
    return _best_boxcar(
        robust_sigmas(profile, off if is_mostly_burst else None),
        np.isfinite(profile),
        widths,
        within,
    )


def _best_boxcar(
    sigmas: Floats, is_recorded: Bools, widths: list[int], within: tuple[float, float] | None
) -> Pulse:
    earliest, latest = (0, len(sigmas)) if within is None else within
    sizes = np.array(widths)[:, None]
    first = max(math.ceil(earliest) - max(widths) + 1, 0)
    starts = np.arange(first, min(math.floor(latest) + 1, len(sigmas)))
    stops = np.minimum(starts + sizes, len(sigmas))
    sums = np.concatenate(([0.0], np.cumsum(sigmas)))
    counts = np.concatenate(([0], np.cumsum(is_recorded)))
    is_allowed = (counts[stops] - counts[starts] == sizes) & (stops > math.ceil(earliest))
    if not is_allowed.any():
        raise NoSamplesError(
            "there are no usable samples at that time: all are flagged, constant or missing"
        )
    snrs = np.where(is_allowed, (sums[stops] - sums[starts]) / np.sqrt(sizes), -np.inf)
    size, place = np.unravel_index(snrs.argmax(), snrs.shape)
    return Pulse(int(starts[place]), widths[size], float(snrs[size, place]))
