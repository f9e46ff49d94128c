"""What a search is asked to do."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..spectra.locate import WIDEST_S


@dataclass(frozen=True)
class SearchOptions:
    """The flags of ``rfkalman search``.

    Attributes
    ----------
    min_dm, max_dm
        The range to search, in pc/cm³.
    max_width
        The widest boxcar, in samples.
    coarse, refined
        The boxcar S/N that steps 1 and 2 of the soft trigger keep.
    method
        ``"soft"`` for the soft trigger, or ``"tree"`` to score every cell of the grid.
    tree_q
        The values of q that the tree tries. Each costs one more transform.
    """

    min_dm: float = 0.0
    max_dm: float = 1000.0
    max_width: int = 32
    coarse: float = 3.0
    refined: float = 4.0
    method: str = "soft"
    tree_q: tuple[float, ...] = (0.01,)

    @property
    def soft(self) -> bool:
        """Whether the method is the soft trigger."""
        return self.method == "soft"


def usual_max_width(sample_s: float) -> int:
    """The command's `max_width` if it is given none: the power of 2 that is nearest to 128 ms."""
    doublings = round(math.log2(WIDEST_S / sample_s))
    return max(2**doublings, SearchOptions.max_width)
