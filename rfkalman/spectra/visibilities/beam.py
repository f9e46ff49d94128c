"""The beam towards a burst: the integrations around it, each phased to its position."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats, Singles
from ...model.burst import Beam
from ...statistic.jit import kernel
from ..noise.estimate import off_pulse
from ..noise.normalise import profile_of
from .samples import Samples

_FEWEST_BASELINES = 3


class Integrations(NamedTuple):
    """The visibilities around a candidate, dedispersed but at full time resolution.

    Attributes
    ----------
    sums : (ntime, nbaseline, nchan)
        Over the polarisations, with 0 for what is flagged.
    pulse, lags, row_s, dm, baseline_rows
        As `Beam` has them.
    """

    sums: NDArray[np.complex64]
    pulse: range
    lags: Floats
    row_s: float
    dm: float
    baseline_rows: float


def beam_of(
    around: Integrations, phasors: Samples, counts: Floats, inflation: float, correlation: float
) -> Beam:
    """Phase each integration, and take its noise from the scatter of its own baselines.

    Parameters
    ----------
    phasors
        What phasing to the burst makes of visibilities that are all 1.
    counts : (nchan,)
        How many visibilities the trigger had in each channel.
    inflation, correlation
        The noise of the burst's spectrum over that scatter, and its `Noise.correlation`.
    """
    z = _in_sigmas(np.ascontiguousarray(around.sums), phasors.real, phasors.imag)
    # Subtracting the mean took a little of the noise too, which the scatter then lacks.
    z *= math.sqrt(1 - 1 / around.baseline_rows) / inflation
    profile = profile_of(z)
    clear = np.logical_and.reduce([off_pulse(profile, row) for row in around.pulse])
    return Beam(
        z=z,
        pulse=around.pulse,
        clear=clear,
        lags=around.lags,
        row_s=around.row_s,
        dm=around.dm,
        direction=np.sqrt(counts),
        baseline_rows=around.baseline_rows,
        scatter=math.sqrt(1 + 2 * correlation),
        imaged=True,
    )


@kernel
def _in_sigmas(sums: NDArray[np.complex64], cos: Singles, sin: Singles) -> Floats:
    ntime, nbaseline, nchan = sums.shape
    z = np.empty((ntime, nchan))
    for row in range(ntime):
        totals = np.zeros(nchan)
        powers = np.zeros(nchan)
        counts = np.zeros(nchan)
        for b in range(nbaseline):
            for c in range(nchan):
                real = np.float64(sums[row, b, c].real)
                imag = np.float64(sums[row, b, c].imag)
                power = real * real + imag * imag
                is_good = (power > 0) & (power < np.inf)
                totals[c] += real * cos[b, c] - imag * sin[b, c] if is_good else 0.0
                powers[c] += power if is_good else 0.0
                counts[c] += is_good
        for c in range(nchan):
            z[row, c] = np.nan
            if counts[c] >= _FEWEST_BASELINES:
                # The imaginary part is noise too, and the mean takes one degree of freedom.
                dof = 2 * counts[c] - 1
                variance = (powers[c] - totals[c] ** 2 / counts[c]) / (dof - 2)
                if variance > 0:  # dividing by dof - 2 gives Student's t a variance of 1
                    z[row, c] = totals[c] / math.sqrt(variance * counts[c])
    return z
