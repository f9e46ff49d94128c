"""All that is shown of one candidate, and the two pictures by which it is judged at a glance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...config import ScoringConfig
from ...errors import StoreError
from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.candidate import Document
from ...model.physics import dispersion_delay_s
from ...model.saved_spectrum import unpack
from ...stores.protocol import Store
from .checklist import Checklist, checklist_of
from .dm_time import DmTime, dm_time_of, why_no_dm_time
from .repeats import Repeats, is_alone, repeats_in
from .sky import Sky, sky_of
from .spectrum import Spectrum, spectrum_of
from .waterfall import Picture, clearest, saved_picture, width_in_rows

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
        except ValueError as error:
            return cls.unreadable(document, error)

    @classmethod
    def unreadable(cls, document: Document, error: Exception) -> Subject:
        """A candidate whose spectrum could not be had."""
        return cls(document, None, f"Its spectrum cannot be shown: {error}")


@dataclass(frozen=True)
class Evidence:
    """The evidence on a `subject`. Where it has no DM–time plane, `no_dm_time` says why."""

    subject: Subject
    glance: Glance
    no_dm_time: str | None
    spectrum: Spectrum | None
    sky: Sky
    checklist: Checklist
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


def evidence_of(
    subject: Subject, others: Store | Iterable[Document], settings: ScoringConfig
) -> Evidence:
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
    scatter = glance.saved.scatter if glance.saved else 1.0
    others = list(others) if isinstance(others, Iterable) else others
    return Evidence(
        subject=subject,
        glance=glance,
        no_dm_time=no_dm_time,
        spectrum=None if burst is None else spectrum_of(burst, document, settings),
        sky=sky,
        checklist=checklist_of(document, settings, burst, scatter, is_alone(others, document)),
        repeats=repeats_in(others, document, sky),
    )


class Glance(NamedTuple):
    """The waterfall as it was `saved` and at its `clearest`, and the DM–time plane.

    `undispersed_times` says, at each of the saved waterfall's ``row_edges``, when a signal with no
    sweep would lie, had it passed through the middle of the burst's band.
    """

    saved: Picture | None = None
    clearest: Picture | None = None
    dm_time: DmTime | None = None
    undispersed_times: Floats | None = None


def glance_at(burst: Burst | None, document: Document) -> Glance:
    """What cannot be drawn is None."""
    saved = None if burst is None else saved_picture(burst, document)
    if burst is None or saved is None:
        return Glance()
    width = width_in_rows(burst, saved, document)
    dm_time = dm_time_of(burst, saved, document)
    track = None
    if dm_time is not None and dm_time.dm is not None:
        middle_mhz = sum(saved.band) / 2
        track = -1e3 * dispersion_delay_s(dm_time.dm, saved.row_edges, middle_mhz)
    return Glance(saved, clearest(saved, width), dm_time, track)
