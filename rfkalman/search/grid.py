"""The coarse grid: which DMs and widths are searched at each time resolution."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..spectra.dedisperse import Recording

# In rows. Higher DMs are searched at coarser resolution, which bounds the memory.
LONGEST_SWEEP = 2048
# A resolution that leaves the file fewer rows than this is not searched.
_FEWEST_ROWS = 32


@dataclass(frozen=True)
class Level:
    """One time resolution of the grid.

    Attributes
    ----------
    factor
        Samples in a row: a power of 2.
    widths
        The boxcars, of 1 or 2 rows.
    shortest, longest
        The range of sweeps, in rows. A sweep is the delay from the top of the band to the bottom.
    """

    factor: int
    widths: tuple[int, ...]
    shortest: int
    longest: int

    @property
    def fine_factor(self) -> int:
        """Samples in a row of the finer data on which triggers are refined."""
        return max(self.factor // 2, 1)

    @property
    def fine_rows(self) -> int:
        """Rows of the finer data in one row of the grid: 1 or 2."""
        return self.factor // self.fine_factor

    def trials(self, nsamples: int) -> int:
        """Cells whose whole path lies in the file."""
        rows = nsamples // self.factor
        sweeps = range(self.shortest, self.longest + 1)
        return sum(max(rows - sweep - width + 1, 0) for sweep in sweeps for width in self.widths)


def samples_per_dm(recording: Recording) -> float:
    """By how many samples the sweep across the band grows for each pc/cm³."""
    return float(recording.delays_s(recording.reference_dm + 1)[0] / recording.sample_s)


def levels(recording: Recording, min_dm: float, max_dm: float, max_width: int) -> list[Level]:
    """Boxcars of 1, 2, 4, ... samples, stepped by half their width in time and in sweep.

    Parameters
    ----------
    min_dm, max_dm
        In pc/cm³. Sweeps longer than the file are left out.
    max_width
        The widest boxcar, in samples.

    Returns
    -------
    list of Level
        The finest first. It is empty for a very short file.
    """
    low = _sweep_samples(recording, min_dm)
    high = _sweep_samples(recording, max_dm)
    found = []
    factor = 1
    unreached = True  # whether some DMs are beyond all the levels so far
    while recording.nsamples // factor >= _FEWEST_ROWS:
        widths = []
        if unreached:
            widths.append(1)
        if 2 * factor <= max_width:
            widths.append(2)
        if not widths:
            break
        shortest = math.floor(low / factor)
        longest = min(math.ceil(high / factor), LONGEST_SWEEP)
        if factor > 1 and widths == [1]:  # only for the DMs that finer rows could not reach
            shortest = max(shortest, LONGEST_SWEEP // 2)
        if shortest <= longest:
            found.append(Level(factor, tuple(widths), shortest, longest))
        unreached = high / factor > LONGEST_SWEEP
        factor *= 2
    return found


def _sweep_samples(recording: Recording, dm: float) -> float:
    sweep = max(dm - recording.reference_dm, 0) * samples_per_dm(recording)
    return min(sweep, recording.nsamples)
