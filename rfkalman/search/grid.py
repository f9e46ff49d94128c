"""The coarse grid: which DMs and widths are searched at each time resolution."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..spectra.dedisperse import Recording

LONGEST_SWEEP = 2048  # rows; higher DMs are searched at coarser resolution, which bounds the memory


@dataclass(frozen=True)
class Level:
    """Rows of `factor` samples, the boxcars over them, and the range of sweeps across the band in rows."""

    factor: int
    widths: tuple[int, ...]
    shortest: int
    longest: int

    @property
    def fine_factor(self) -> int:
        """Samples in a row of the finer data on which triggers are refined."""
        return max(self.factor // 2, 1)

    def trials(self, nsamples: int) -> int:
        """Cells whose whole path lies in the file."""
        rows = nsamples // self.factor
        sweeps = range(self.shortest, self.longest + 1)
        return sum(max(rows - sweep - width + 1, 0) for sweep in sweeps for width in self.widths)


def samples_per_dm(recording: Recording) -> float:
    """How the sweep across the band grows with DM."""
    return float(recording.delays_s(recording.reference_dm + 1)[0] / recording.sample_s)


def levels(recording: Recording, min_dm: float, max_dm: float, max_width: int) -> list[Level]:
    """Boxcars of 1, 2, 4, ... samples, stepped by half their width in time and in sweep."""
    rate = samples_per_dm(recording)
    low, high = (
        min(max(dm - recording.reference_dm, 0) * rate, recording.nsamples)
        for dm in (min_dm, max_dm)
    )
    found, factor, unreached = [], 1, True
    while (unreached or 2 * factor <= max_width) and recording.nsamples // factor >= 32:
        shortest, longest = math.floor(low / factor), min(math.ceil(high / factor), LONGEST_SWEEP)
        widths = [1] * unreached + [2] * (2 * factor <= max_width)
        if factor > 1 and widths == [1]:  # only for the DMs that finer rows could not reach
            shortest = max(shortest, LONGEST_SWEEP // 2)
        if shortest <= longest:
            found.append(Level(factor, tuple(widths), shortest, longest))
        unreached, factor = high / factor > LONGEST_SWEEP, 2 * factor
    return found
