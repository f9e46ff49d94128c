"""One candidate for each event: a bright pulse also shows on every path that crosses its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ..model.arrays import Floats, Ints


@dataclass(frozen=True)
class Pulses:
    """Pulses as arrays, with times in samples of the file. Each was found on rows of `factor` samples."""

    sweep: Floats
    start: Floats
    width: Floats
    factor: Ints
    snr1: Floats
    snr: Floats
    spectra: Floats

    def take(self, which: np.ndarray) -> Pulses:
        return Pulses(*(getattr(self, column.name)[which] for column in fields(self)))

    @staticmethod
    def joined(parts: list[Pulses]) -> Pulses:
        return Pulses(
            *(
                np.concatenate([getattr(part, column.name) for part in parts])
                for column in fields(Pulses)
            )
        )


def distinct(
    pulses: Pulses, lags: Floats, passes: Callable[[Floats, Floats], np.ndarray]
) -> Pulses:
    """The pulses that no stronger one explains.

    A weaker pulse that meets a stronger one stays only if they share under a quarter of the band, and it
    still `passes`, given its spectrum and boxcar S/N without those channels.
    """
    pulses = pulses.take(np.argsort(-pulses.snr, kind="stable"))
    alive, spectra = np.ones(len(pulses.snr), dtype=bool), pulses.spectra.copy()
    middle = pulses.start + pulses.width / 2
    for best in range(len(alive)):
        if not alive[best]:
            continue
        others = best + 1 + np.flatnonzero(alive[best + 1 :])
        top = middle[others] - middle[best]
        skew = pulses.sweep[others] - pulses.sweep[best]
        reach = pulses.width[others] + 2 * pulses.width[best] + 2
        meets = (np.minimum(top, top + skew) < reach) & (np.maximum(top, top + skew) > -reach)
        others, shared = (
            others[meets],
            np.abs(top[meets, None] + skew[meets, None] * lags) < reach[meets, None],
        )
        apart = shared.mean(axis=1) < 0.25
        alive[others[~apart]] = False
        if len(others := others[apart]):
            spectra[others] *= ~shared[apart]
            with np.errstate(all="ignore"):
                left = np.nansum(spectra[others], axis=1) / np.nansum(
                    pulses.spectra[others], axis=1
                )
            alive[others] = passes(
                spectra[others], pulses.snr1[others] * np.clip(np.nan_to_num(left), 0, 1)
            )
    return pulses.take(np.flatnonzero(alive))
