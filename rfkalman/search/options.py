"""What a search is asked to do."""

from __future__ import annotations

from dataclasses import dataclass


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
