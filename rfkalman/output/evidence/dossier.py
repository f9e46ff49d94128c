"""All that is shown of one candidate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...config import ScoringConfig
from ...errors import StoreError
from ...model.burst import Burst
from ...model.candidate import Document
from ...stores.packing import unpack
from ...stores.protocol import Store
from .dm_time import why_no_dm_time
from .glance import Glance, glance_at
from .repeats import Repeats, repeats_in
from .sky import Sky, sky_of
from .spectrum import Spectrum, spectrum_of
from .verdicts import Verdicts, verdicts_of

_READ_AT_ONCE = 200


class Subject(NamedTuple):
    """A candidate's `document` and its saved `burst`, or in words why that is `missing`."""

    document: Document
    burst: Burst | None
    missing: str | None = None

    @classmethod
    def of(cls, document: Document, packed: bytes | None) -> Subject:
        """A candidate with the spectrum that was saved for it, if any."""
        if packed is None:
            return cls(document, None, "No spectrum was kept for this candidate.")
        try:
            return cls(document, unpack(packed))
        except StoreError as error:
            return cls.unreadable(document, error)

    @classmethod
    def unreadable(cls, document: Document, error: StoreError) -> Subject:
        """A candidate whose spectrum could not be had."""
        return cls(document, None, f"Its spectrum cannot be shown: {error}")


@dataclass(frozen=True)
class Dossier:
    """The evidence on a `subject`. Where it has no DM–time plane, `no_dm_time` says why."""

    subject: Subject
    glance: Glance
    no_dm_time: str | None
    spectrum: Spectrum | None
    sky: Sky
    verdicts: Verdicts
    repeats: Repeats


def subjects_of(store: Store, documents: Sequence[Document]) -> Iterator[Subject]:
    """The `documents` with their spectra. One that cannot be read costs only its pictures."""
    for start in range(0, len(documents), _READ_AT_ONCE):
        some = documents[start : start + _READ_AT_ONCE]
        try:
            packed = store.packed([document["candId"] for document in some])
        except StoreError as error:
            yield from (Subject.unreadable(document, error) for document in some)
        else:
            yield from (Subject.of(item, packed.get(item["candId"])) for item in some)


def dossier_of(
    subject: Subject, others: Store | Iterable[Document], settings: ScoringConfig
) -> Dossier:
    """Gather the evidence.

    Parameters
    ----------
    subject
        The candidate.
    others
        Where to look for repeats of it.
    settings
        How to score its spectrum again. If its score is stale, the curves may not agree with it.
    """
    document, burst, missing = subject
    glance = glance_at(burst, document)
    no_dm_time = missing
    if burst is not None and glance.dm_time is None:
        no_dm_time = why_no_dm_time(burst, glance.saved)
    sky = sky_of(document, burst)
    return Dossier(
        subject=subject,
        glance=glance,
        no_dm_time=no_dm_time,
        spectrum=None if burst is None else spectrum_of(burst, document, settings),
        sky=sky,
        verdicts=verdicts_of(document, settings),
        repeats=repeats_in(others, document, sky),
    )
