"""Finding pulses: in a recording (the paper's section 4.1), and for `rescue` in rfpipe's triggers.

`driver` reads a recording as `blocks` at each resolution of the `grid`. In each, `finder` takes the
`coarse` triggers, has them refined (`refine`) and gives them a quick score. Once `duplicates` are
gone, `confirm` scores the rest in full.
"""

from .driver import Search
from .options import SearchOptions

__all__ = ["Search", "SearchOptions"]
