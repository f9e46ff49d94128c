"""How many candidates each step of a search kept, and the same in words."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..statistic.gaussian import log_sf
from .options import SearchOptions


@dataclass
class Kept:
    """The counts so far."""

    coarse: int = 0
    refined: int = 0
    near: int = 0
    distinct: int = 0
    passed: int = 0


def report_lines(
    kept: Kept, options: SearchOptions, threshold: float, trials: int, highest_dm: float
) -> list[str]:
    """A line for the trials, and one for each step.

    Parameters
    ----------
    threshold
        The ``kalman_snr`` that step 4 keeps.
    trials
        Cells in the coarse grid.
    highest_dm
        The DM whose sweep is as long as the file.
    """
    heading = f"Trials: {trials:,}"
    if highest_dm < options.max_dm:
        heading += f" (the file holds no whole sweep beyond DM {highest_dm:.0f})"
    if options.soft:
        triggering = [
            f"Step 1, over S/N {options.coarse:g} on the coarse grid: {kept.coarse:,}",
            f"Step 2, over S/N {options.refined:g} once refined: {kept.refined:,}",
        ]
    else:
        triggering = [f"Step 1, picked out by the tree: {kept.coarse:,}"]
    false_alarms = trials * math.exp(log_sf(threshold))
    return [
        heading,
        *triggering,
        f"Step 3, near the threshold when scored: {kept.near:,} ({kept.distinct:,} distinct)",
        f"Step 4, over kalman_snr {threshold:g}: {kept.passed:,} "
        f"(noise alone would give at most {false_alarms:.2g})",
    ]
