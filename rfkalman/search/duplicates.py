"""One candidate for each event: a bright pulse also shows on every path that crosses its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ..model.arrays import Bools, Floats, Ints

# A weaker pulse that meets a stronger one in this share of the band, or more, is its duplicate.
_DUPLICATE_SHARE = 0.25


@dataclass(frozen=True)
class Pulses:
    """Pulses, as one array for each field.

    Attributes
    ----------
    sweep, start, width
        As in `coarse.Triggers`, but in samples of the file.
    factor
        Samples in each of the rows that the pulse was found on.
    snr1, snr
        The boxcar S/N, and the quick estimate of ``kalman_snr``.
    spectra : (npulses, nchan)
        With unit noise, and NaN where masked.
    """

    sweep: Floats
    start: Ints
    width: Ints
    factor: Ints
    snr1: Floats
    snr: Floats
    spectra: Floats

    def __len__(self) -> int:
        return len(self.snr)

    def take(self, which: Ints) -> Pulses:
        """The pulses that `which` indexes."""
        return Pulses(*(getattr(self, field.name)[which] for field in fields(self)))

    @staticmethod
    def joined(parts: list[Pulses]) -> Pulses:
        """All the pulses of one or more `parts`, in order."""
        names = [field.name for field in fields(Pulses)]
        return Pulses(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def distinct(pulses: Pulses, lags: Floats, passes: Callable[[Floats, Floats], Bools]) -> Pulses:
    """The pulses that no stronger one explains, strongest first.

    A weaker pulse that meets a stronger one stays only if they share under a quarter of the band,
    and it still passes without those channels.

    Parameters
    ----------
    lags : (nchan,)
        Each channel's share of the sweep: 1 at the bottom of the band and 0 at the top.
    passes
        Given what is left of some pulses' spectra and boxcar S/N, says which still count.
    """
    pulses = pulses.take(np.argsort(-pulses.snr, kind="stable"))
    alive = np.ones(len(pulses), dtype=bool)
    remains = pulses.spectra.copy()
    for best in range(len(pulses)):
        if not alive[best]:
            continue
        weaker = best + 1 + np.flatnonzero(alive[best + 1 :])
        met, shared = _meetings(pulses, best, weaker, lags)
        apart = shared.mean(axis=1) < _DUPLICATE_SHARE
        alive[met[~apart]] = False
        crossed = met[apart]
        if len(crossed):
            remains[crossed] *= ~shared[apart]  # a product, so that masked channels stay NaN
            left = _share_left(remains[crossed], pulses.spectra[crossed])
            alive[crossed] = passes(remains[crossed], pulses.snr1[crossed] * left)
    return pulses.take(np.flatnonzero(alive))


def _meetings(pulses: Pulses, best: int, others: Ints, lags: Floats) -> tuple[Ints, Bools]:
    """Those of `others` whose paths meet that of `best`, and the channels in which each does."""
    middles = pulses.start[others] + pulses.width[others] / 2
    gap_at_top = middles - (pulses.start[best] + pulses.width[best] / 2)
    skew = pulses.sweep[others] - pulses.sweep[best]
    gap_at_bottom = gap_at_top + skew
    # Well beyond where the boxcars touch, as a bright pulse has wings and paths are rounded.
    reach = pulses.width[others] + 2 * pulses.width[best] + 2
    earliest = np.minimum(gap_at_top, gap_at_bottom)
    latest = np.maximum(gap_at_top, gap_at_bottom)
    meets = (earliest < reach) & (latest > -reach)
    gaps = gap_at_top[meets, None] + skew[meets, None] * lags
    return others[meets], np.abs(gaps) < reach[meets, None]


def _share_left(remains: Floats, spectra: Floats) -> Floats:
    """The share of each spectrum's sum that remains, from 0 to 1."""
    with np.errstate(all="ignore"):
        left = np.nansum(remains, axis=1) / np.nansum(spectra, axis=1)
    return np.clip(np.nan_to_num(left), 0, 1)
