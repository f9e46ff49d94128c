"""rfpipe's ``cands_*.pkl``: one pickle after another, a ``CandCollection`` for each segment."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import SourceError
from ..base import Batch, NoCandidatesError, ReadOptions
from . import unpickle
from .objects import candidates_of, lone_candidate, rows_of
from .pickle_stream import whole_pickles

_SIGNATURE = re.compile(
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|c[\w.]+\n\w+\n[(p]"
)  # binary, or Python 2's text


def recognises(head: bytes, path: Path) -> bool:
    return _SIGNATURE.match(head) is not None or (head == b"\x80" and path.suffix == ".pkl")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A batch for each collection. The cursor is a byte offset, so it stays good as the file grows."""
    loose: list[Any] = []  # 0.9.7 wrote each CandData before the collection that lists it
    with path.open("rb") as file:
        for content, end in whole_pickles(file, cursor):
            item = unpickle.load(content)
            if isinstance(item, unpickle.CandData):
                loose.append(item)
                continue
            if not isinstance(item, unpickle.CandCollection):
                raise _foreign(item, first=not cursor and not loose)
            if (
                options.sdm is not None
                and not loose
                and rows_of(item)
                and not getattr(item, "canddata", None)
            ):
                from .regenerate import regenerated

                loose = regenerated(item, options.sdm, options.gains)
            cursor = end
            yield Batch(list(candidates_of(item, loose)), cursor)
            loose = []
    if loose:  # the cursor stays put, so that they are read again with their collection if it comes
        yield Batch([lone_candidate(item) for item in loose], cursor)


def _foreign(item: Any, first: bool) -> SourceError:
    if isinstance(item, dict) and "featureind" in item:
        return SourceError("it is from rtpipe, whose Python 2 pickles hold no spectra to score")
    kind = NoCandidatesError if first else SourceError
    return kind(
        f"it holds a pickled {type(item).__name__} where an rfpipe CandCollection should be"
    )
