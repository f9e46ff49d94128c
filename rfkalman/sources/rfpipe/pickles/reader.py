"""rfpipe's ``cands_*.pkl``: one pickle after another, a ``CandCollection`` for each segment."""

from __future__ import annotations

import pickle
import re
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from ....errors import SourceError, cause_of, is_passing
from ....model.candidate import Candidate, Document
from ...base import Batch, NoCandidatesError, ReadOptions
from ..candidates import candidates_of
from ..host import CandCollection, CandData
from ..sdm.observation import gains_of
from ..tap.description import LOCATION_COLUMNS, location_of, rows_of, segment_of
from . import unpickle
from .stream import Piece, holds_any, pieces

_SIGNATURE = re.compile(
    rb"\x80[\x02-\x05]"  # a binary protocol
    rb"|\([dl]p\d+\n"  # Python 2's text, for a dictionary or a list
    rb"|c[\w.]+\n\w+\n[(pq]"  # Python 2's text, for an object
)


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file starts as a pickle does, or is named as one and has lost its start."""
    if _SIGNATURE.match(head):
        return True
    return path.suffix == ".pkl" and (head == pickle.PROTO or holds_any(path))


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A batch for each collection. The cursor is a byte offset, which holds as the file grows.

    A pickle that cannot be used is passed over, unless it is the last, which may yet be finished.
    """
    loose: list[CandData] = []  # 0.9.7 wrote each CandData before the collection that lists it
    faults: list[SourceError] = []
    with path.open("rb") as file:
        for piece in pieces(file, cursor):
            try:
                item = _loaded(piece)
            except SourceError as error:
                faults.append(_if_final(error))
                continue
            if isinstance(item, unpickle.SavedCandData):
                loose.append(cast(CandData, item))
                continue
            collection = cast(CandCollection, item)
            companions: tuple[Path, ...] = ()
            if options.sdm is not None and not loose and _lacks_spectra(collection):
                from ..sdm.recovery import regenerated

                candidates = regenerated(collection, options.sdm, options)
                companions = gains_of(options)
            else:
                try:
                    candidates = _candidates(collection, loose, piece)
                except SourceError as error:
                    faults.append(_if_final(error))
                    continue
            if faults:  # their own collection may have been among those
                candidates = [*_unlisted(loose, collection), *candidates]
            for fault in faults:
                yield Batch([], cursor, str(fault))
            cursor = piece.end
            yield Batch(candidates, cursor, companions=companions)
            loose = []
            faults = []
    if loose:  # the cursor stays put, so that they are read again with their collection if it comes
        yield Batch([_lone_candidate(canddata) for canddata in loose], cursor)
    if faults:
        raise faults[0]


def _if_final(error: SourceError) -> SourceError:
    """A fault of the machine is raised, so that the cursor does not pass a sound pickle."""
    if is_passing(error):
        raise SourceError(cause_of(error.__cause__ or error)) from error
    return error


def _loaded(piece: Piece) -> object:
    """The ``CandCollection`` or ``CandData`` in a piece. Anything else raises `SourceError`."""
    if isinstance(piece.content, SourceError):
        raise piece.content
    item = unpickle.load(piece.content)
    if not isinstance(item, unpickle.SavedCandData | unpickle.SavedCandCollection):
        raise _foreign(item, first=piece.start == 0)
    return item


def _candidates(collection: CandCollection, loose: list[CandData], piece: Piece) -> list[Candidate]:
    try:
        return candidates_of(segment_of(collection, loose))
    except Exception as error:
        raise SourceError(
            f"its collection at byte {piece.start} is damaged ({cause_of(error)})"
        ) from error


def _lone_candidate(canddata: CandData) -> Candidate:
    """The candidate of a ``CandData`` that came with no collection. Its image gives the S/N."""
    row: Document = dict(zip(LOCATION_COLUMNS, map(int, canddata.loc), strict=True))
    row["snr1"] = canddata.image.max() / canddata.image.std()
    # Like a collection, a state has the metadata and the preferences.
    (candidate,) = candidates_of(segment_of(canddata.state, [canddata], rows=[row]))
    return candidate


def _unlisted(loose: list[CandData], collection: CandCollection) -> list[Candidate]:
    listed = set(map(location_of, rows_of(collection)))
    return [_lone_candidate(canddata) for canddata in loose if tuple(canddata.loc) not in listed]


def _lacks_spectra(collection: CandCollection) -> bool:
    return bool(rows_of(collection)) and not getattr(collection, "canddata", None)


def _foreign(item: object, first: bool) -> SourceError:
    """The error for something that is not rfpipe's. As the `first`, it is another program's."""
    if isinstance(item, dict) and "featureind" in item:
        return SourceError("it is from rtpipe, whose Python 2 pickles hold no spectra to score")
    message = f"it holds a pickled {type(item).__name__} where an rfpipe CandCollection should be"
    return NoCandidatesError(message) if first else SourceError(message)
