"""A blind search of a filterbank or PSRFITS file (the paper's section 4.1)."""

from .driver import Search, SearchOptions

__all__ = ["Search", "SearchOptions"]
