"""Which polarisation products add up to total intensity, where the header does not say."""

from __future__ import annotations

import numpy as np

STOKES = "iquv"  # the first is the total
COHERENCE = "aabb"  # AA, BB and two cross products; the first two add up to it

_SPREAD_WEIGHT = 3  # √2 between two deviations then counts as one σ between two levels
_CLEARLY = 0.3  # σ: a smaller difference may be chance


def possible_products(spectra: np.ndarray, stated: str | None) -> tuple[str, ...]:
    """What `spectra` (nspectra, npol, nchan) may hold, likeliest first. Nothing for under four.

    BB has the level and noise of AA, while Q has those of U. But a weak BB can look like Q, and
    so can any that a writer has scaled to the range of the others.
    """
    if spectra.shape[1] < 4:
        return ()
    if stated:
        return (stated,)
    first, second, third = (spectra[:, place].astype(float) for place in range(3))
    from_first, from_third = _difference(first, second), _difference(second, third)
    if from_third > 2 * from_first + _CLEARLY:
        return (COHERENCE,)
    return (COHERENCE, STOKES) if from_third > from_first + _CLEARLY else (STOKES, COHERENCE)


def summed_count(npol: int, products: tuple[str, ...]) -> int:
    """How many of the first of `npol` products to add."""
    return 2 if npol == 2 or products[:1] == (COHERENCE,) else 1


def _difference(one: np.ndarray, other: np.ndarray) -> float:
    """How unlike two products are in a typical channel, in σ."""
    with np.errstate(all="ignore"):
        stds = one.std(axis=0), other.std(axis=0)
        levels = (one.mean(axis=0) - other.mean(axis=0)) / np.minimum(*stds)
        spreads = np.log(stds[0] / stds[1])
    is_live = np.isfinite(levels + spreads)
    if not is_live.any():
        return 0.0
    level, spread = (np.median(np.abs(each[is_live])) for each in (levels, spreads))
    return float(np.hypot(level, _SPREAD_WEIGHT * spread))
