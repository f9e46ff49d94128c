"""The samples around a candidate, and all that a `Burst` gains from them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Beam, Burst
from ..vicinity import FEWEST_ROWS, thumbnail, vicinity_of
from .pulse import fit_of
from .surroundings import clipped_share, pedestal_of

_ROWS_ACROSS_PULSE = 4  # in the pictures


def with_beam(burst: Burst, beam: Beam) -> Burst:
    """`burst` with its fit and its pictures, as far as the `beam` allows."""
    z = _upright(beam)
    clipped = burst.clipped
    if len(z) >= FEWEST_ROWS:
        if (fit := fit_of(burst, beam)) is not burst.fit:
            burst = replace(burst, fit=fit)
        if beam.imaged:
            clipped = clipped_share(burst, z, beam.pulse)
        if burst.refinement is not None:
            burst = replace(burst, pedestal=pedestal_of(burst, beam))
    width = len(beam.pulse)
    step = max(width // _ROWS_ACROSS_PULSE, 1)
    first, skip = divmod(beam.pulse.start, step)
    if step > 1:
        count = (len(z) - skip) // step
        z = z[skip : skip + count * step].reshape(count, step, -1).sum(axis=1) / math.sqrt(step)
    row_ms = 1e3 * step * beam.row_s
    waterfall = thumbnail(z, first + width / step / 2 - 0.5, row_ms)
    pulse = range(first, first + width // step)
    vicinity = vicinity_of(burst, z, pulse, row_ms, beam.dm, beam.imaged) or burst.vicinity
    return replace(burst, clipped=clipped, waterfall=waterfall, vicinity=vicinity)


def _upright(beam: Beam) -> Floats:
    """The samples without their whole rows of lag, which the GPU's dedispersion leaves."""
    shifts = np.maximum(np.floor(beam.lags), 0).astype(int)
    if not shifts.any():
        return beam.z
    padded = np.pad(beam.z, ((0, shifts.max()), (0, 0)), constant_values=np.nan)
    return np.take_along_axis(padded, np.arange(len(beam.z))[:, None] + shifts, axis=0)
