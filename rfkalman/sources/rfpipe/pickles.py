"""rfpipe's ``cands_*.pkl``: one pickle after another, a ``CandCollection`` for each segment."""

from __future__ import annotations

import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from ...errors import SourceError
from ..base import Batch, NoCandidatesError, ReadOptions
from . import unpickle
from .host import CandCollection, CandData
from .objects import candidates_of, lone_candidate
from .pickle_stream import whole_pickles
from .tap.reading import rows_of

_SIGNATURE = re.compile(
    rb"\x80[\x02-\x05]"  # a binary protocol
    rb"|\([dl]p\d+\n"  # Python 2's text, for a dictionary or a list
    rb"|c[\w.]+\n\w+\n[(p]"  # Python 2's text, for an object
)


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file starts as a pickle does, even if only its first byte is written yet."""
    return _SIGNATURE.match(head) is not None or (head == pickle.PROTO and path.suffix == ".pkl")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A batch for each collection. The cursor is a byte offset, which holds as the file grows."""
    loose: list[CandData] = []  # 0.9.7 wrote each CandData before the collection that lists it
    with path.open("rb") as file:
        for content, end in whole_pickles(file, cursor):
            item = unpickle.load(content)
            if isinstance(item, unpickle.SavedCandData):
                loose.append(cast(CandData, item))
                continue
            if not isinstance(item, unpickle.SavedCandCollection):
                raise _foreign(item, first=not cursor and not loose)
            collection = cast(CandCollection, item)
            if options.sdm is not None and not loose and _lacks_spectra(collection):
                from .regenerate import regenerated

                candidates = regenerated(collection, options.sdm, options)
            else:
                candidates = list(candidates_of(collection, loose))
            cursor = end
            yield Batch(candidates, cursor)
            loose = []
    if loose:  # the cursor stays put, so that they are read again with their collection if it comes
        yield Batch([lone_candidate(canddata) for canddata in loose], cursor)


def _lacks_spectra(collection: CandCollection) -> bool:
    return bool(rows_of(collection)) and not getattr(collection, "canddata", None)


def _foreign(item: object, first: bool) -> SourceError:
    """The error for something that is not rfpipe's. As the `first`, it is another program's."""
    if isinstance(item, dict) and "featureind" in item:
        return SourceError("it is from rtpipe, whose Python 2 pickles hold no spectra to score")
    message = f"it holds a pickled {type(item).__name__} where an rfpipe CandCollection should be"
    return NoCandidatesError(message) if first else SourceError(message)
