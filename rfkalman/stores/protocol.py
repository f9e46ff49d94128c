"""What every store does, and what it is asked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol, Self

from ..model.arrays import Floats, Ints
from ..model.candidate import Document, Record
from ..model.labels import labels_of
from .query import Query

MOST_SOURCES = 10_000

Verdict = Literal["added", "replaced", "present", "outranked", "future"]
"""What a store did with a record; see `Written`."""


class Written(NamedTuple):
    """A record that a store has dealt with.

    Attributes
    ----------
    record
        The record, under the id that its candidate has in the store.
    kind
        ``added`` for a candidate's first score, ``replaced`` for a later one, and ``present`` if
        this very score was there already. The store kept what it had if the kind is ``outranked``,
        by a better or later score, or ``future``, by one stamped later than now.
    """

    record: Record
    kind: Verdict


class Undelivered(NamedTuple):
    """A record that a store did not take.

    Attributes
    ----------
    record
        The record.
    kind
        ``busy`` if the store may take it later, ``no_document`` if realfast has not indexed the
        candidate, ``other_candidate`` if the document with its id describes another one, and
        ``rejected`` if trying again cannot help.
    reason
        The cause, in words.
    """

    record: Record
    kind: Literal["busy", "no_document", "other_candidate", "rejected"]
    reason: str


Outcome = Written | Undelivered
"""What `Store.write` gives for each record."""


class Axis(NamedTuple):
    """The bins of a histogram along one field.

    Parameters
    ----------
    field
        ``kalman_snr``, ``snr1``, ``kalman_gain``, ``canddm``, ``canddt``, ``candmjd`` or
        ``kalman_logp``.
    edges
        The bins' ascending edges, in the field's unit. A bin includes its lower edge, but not its
        upper one.
    """

    field: str
    edges: Floats


class Matches(Protocol):
    """Summaries of all the candidates that a query matches.

    Attributes
    ----------
    count
        How many they are.
    """

    count: int

    def extent(self, field: str) -> tuple[float, float] | None:
        """The lowest and highest value of a field, or None if no match has it.

        Parameters
        ----------
        field
            One of the fields that an `Axis` takes.
        """

    def histogram(self, *axes: Axis) -> Ints:
        """How many matches lie in each bin. One outside the edges is not counted.

        Parameters
        ----------
        *axes
            One or two axes, which become those of the result.
        """


class Store(Protocol):
    """Candidates by id. Any method may raise `StoreError`. A ``with`` block closes the store.

    Attributes
    ----------
    is_remote
        Whether it is on a server, and so may be out of reach or have other writers.
    """

    is_remote: bool = False

    def write(self, records: Sequence[Record]) -> list[Outcome]:
        """Write each record, unless its candidate has a score of higher `Record.precedence`.

        A record replaces only a score of the same candidate, and that score's saved spectrum. If
        another candidate has its id, it is stored as ``ID~2``, ``ID~3`` and so on; realfast's
        index, where only realfast makes documents, refuses it.

        A candidate that is already stored keeps its labels, whatever the record has. It also keeps
        the Galaxy's DM, the time of its announcement, and its mark as a mock.

        Parameters
        ----------
        records
            The scored candidates.

        Returns
        -------
        list of Written or Undelivered
            What became of each record, in their order.
        """

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        """As `write`, but return only the records that were not taken.

        One that lost to a better record is not among them.

        Parameters
        ----------
        records
            The scored candidates.
        """
        return [outcome for outcome in self.write(records) if isinstance(outcome, Undelivered)]

    def keep(self, documents: Sequence[Document]) -> None:
        """Mark scores as impossible to renew from their saved spectra; see `Query.kept`.

        Parameters
        ----------
        documents
            The scores as they were read. They stay as they are, and one that has since been
            rescored is not marked.
        """

    def label(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        """Give some candidates a `label`, in place of the one that `user` gave them before.

        Parameters
        ----------
        cand_ids
            Each candidate's ``candId``.
        label
            ``astrophysical``, ``interesting``, ``rfi``, ``noise``, ``bad`` or ``mock``. None takes
            the user's label away.
        user
            Who says so. Other users' labels stay.

        Returns
        -------
        list of str
            The ids that no stored candidate has. All the others are labelled.
        """

    def restore(self, thorough: bool = False) -> int:
        """Put back the scores and labels that realfast dropped in moving documents; count them.

        Only realfast's index can lose any.

        Parameters
        ----------
        thorough
            Whether to check every label ever given, and not only recent labels and scores.
        """
        return 0

    def amend(self, changes: Mapping[str, Document]) -> None:
        """Change fields that are no part of a score, such as ``kalman_known_source``.

        Parameters
        ----------
        changes
            Each candidate's new values, by its ``candId``. None removes a field. An id that is not
            stored is passed over.
        """

    def mocks(self, scan_ids: Iterable[str]) -> dict[str, Document] | None:
        """realfast's record of the simulated burst in each scan that has one, by ``scanId``.

        It is None for a store that is not realfast's index, which cannot know.

        Parameters
        ----------
        scan_ids
            The ``scanId`` of each scan to look up.
        """
        return None

    def exposures(self) -> Iterator[Document]:
        """What has been searched of each target: one document for each segment and target.

        `write` keeps a record apart from the candidates if its ``kalman_status`` is ``exposure``.
        """

    def find(self, query: Query) -> Iterator[Document]:
        """The documents that match a query, in its order.

        Parameters
        ----------
        query
            The filters, the order and the limit. ``Query()`` finds all, best first.
        """

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        """Some candidates' documents, by id.

        Parameters
        ----------
        cand_ids
            Each candidate's ``candId``. One that is not stored is left out.
        """

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        """Some candidates' saved spectra, by id, in the bytes that `Record.packed` takes.

        Parameters
        ----------
        cand_ids
            Each candidate's ``candId``. One that has no saved spectrum is left out.
        """

    def count(self, query: Query) -> int:
        """How many candidates match a query.

        Parameters
        ----------
        query
            The filters. Its limit is ignored.
        """

    def matches(self, query: Query) -> Matches:
        """The count, ranges and histograms of the candidates that match a query.

        Parameters
        ----------
        query
            The filters. Its limit is ignored.
        """

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        """How many candidates have each status, and each flag."""

    def sources(self) -> list[str]:
        """The values of ``source`` in order, up to 10,000 of them."""

    def last_scored_us(self) -> int | None:
        """When the latest score was made, in microseconds since 1970, or None if there is none."""

    def prune(self, choice: Choice, dry_run: bool = False) -> Pruned:
        """Remove the saved spectra of the chosen candidates, and those whose document is gone.

        A labelled candidate keeps its spectrum, and no document is changed.

        Parameters
        ----------
        choice
            Which candidates lose their spectra.
        dry_run
            Whether only to count them, and remove nothing.
        """

    def identity(self) -> str | None:
        """A token that changes if a server's index is deleted and made again. None for a file."""
        return None

    def close(self) -> None:
        """Make what was written visible to others, and let go of connections."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Choice(NamedTuple):
    """Which candidates `Store.prune` acts on: those that meet each bound that is given.

    With no bound, none is chosen. Nor is a candidate that anyone has labelled.

    Parameters
    ----------
    before_us
        Those last scored before this time, in microseconds since 1970.
    below_snr
        Those whose ``kalman_snr`` is under this, or their ``snr1`` if they have no score.
    """

    before_us: int | None = None
    below_snr: float | None = None

    def takes(self, document: Document, scored_us: int) -> bool:
        """Whether a candidate is chosen.

        Parameters
        ----------
        document
            Its stored fields.
        scored_us
            When it was last scored, in microseconds since 1970.
        """
        if labels_of(document):
            return False
        if self.before_us is not None and scored_us >= self.before_us:
            return False
        if self.below_snr is None:
            return self.before_us is not None
        snr = document.get("kalman_snr")
        if snr is None:
            snr = document.get("snr1")
        return isinstance(snr, int | float) and snr < self.below_snr


class Pruned(NamedTuple):
    """What `Store.prune` removed.

    Attributes
    ----------
    spectra
        How many spectra of the chosen candidates.
    orphans
        How many spectra that belonged to no candidate.
    """

    spectra: int = 0
    orphans: int = 0
