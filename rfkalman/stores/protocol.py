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
    """A record that a store has dealt with, under the id that its candidate has there.

    The `kind` is ``added`` for a candidate's first score, ``replaced`` for a later one, and
    ``present`` if this very score was there already. The store kept what it had if the kind is
    ``outranked``, by a better or later score, or ``future``, by one stamped later than now.
    """

    record: Record
    kind: Verdict


class Undelivered(NamedTuple):
    """A record that a store did not take, and the `reason` in words.

    The `kind` is ``busy`` if the store may take it later, ``no_document`` if realfast has not
    indexed the candidate, ``other_candidate`` if the document with its id describes another one,
    and ``rejected`` if trying again cannot help.
    """

    record: Record
    kind: Literal["busy", "no_document", "other_candidate", "rejected"]
    reason: str


Outcome = Written | Undelivered
"""What `Store.write` gives for each record."""


class Axis(NamedTuple):
    """Bins on a numeric field. Each includes its lower edge, but not its upper one."""

    field: str
    edges: Floats


class Matches(Protocol):
    """Aggregates over all that a query matches."""

    count: int

    def extent(self, field: str) -> tuple[float, float] | None:
        """The lowest and highest value of a number such as ``snr1``, or None if no match has it."""

    def histogram(self, *axes: Axis) -> Ints:
        """Counts along one or two axes. A match outside the edges is not counted."""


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

        A stored candidate keeps its labels. A record's own count only if it is ``added``. It also
        keeps the Galaxy's DM, the time of its announcement, and its mark as a mock.

        Returns
        -------
        list of Written or Undelivered
            What became of each record, in their order.
        """

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        """`write`, giving only the records that were not taken.

        One that lost to a better record is not among them.
        """
        return [outcome for outcome in self.write(records) if isinstance(outcome, Undelivered)]

    def keep(self, documents: Sequence[Document]) -> None:
        """Note that these scores cannot be renewed from what is saved; see `Query.kept`.

        Their documents stay as they are. One that has been rescored since it was read is left out.
        """

    def label(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        """Give some candidates a `label`, in place of the one that `user` gave them before.

        Parameters
        ----------
        cand_ids
            The candidates.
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

        Recent ones are looked at, and if it is to be `thorough`, every label. Any other store
        drops nothing.
        """
        return 0

    def amend(self, changes: Mapping[str, Document]) -> None:
        """Change fields that are no part of a score, such as ``kalman_known_source``.

        `changes` has each candidate's new values by its id, and None removes a field. An id that
        is not stored is passed over.
        """

    def mocks(self, scan_ids: Iterable[str]) -> dict[str, Document] | None:
        """realfast's record of the mock in each of those scans that has one.

        It is None for a store that is not realfast's index, which cannot know.
        """
        return None

    def exposures(self) -> Iterator[Document]:
        """What has been searched of each target: one document for each segment and target.

        `write` keeps a record apart from the candidates if its ``kalman_status`` is ``exposure``.
        """

    def find(self, query: Query) -> Iterator[Document]:
        """The matches, in order."""

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        """The documents of those candidates that are stored."""

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        """The saved spectra of those candidates that have one."""

    def count(self, query: Query) -> int:
        """How many match, whatever the query's limit."""

    def matches(self, query: Query) -> Matches:
        """Aggregates, whatever the query's limit."""

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        """How many candidates have each status, and each flag."""

    def sources(self) -> list[str]:
        """The values of ``source``, up to `MOST_SOURCES` of them, in order."""

    def last_scored_us(self) -> int | None:
        """When the latest score was made, in microseconds since 1970, or None if there is none."""

    def prune(self, choice: Choice, dry_run: bool = False) -> Pruned:
        """Remove the saved spectra of the chosen candidates, and those whose document is gone.

        A labelled candidate keeps its spectrum, and no document is changed. With `dry_run` they
        are only counted.
        """

    def identity(self) -> str | None:
        """What tells a remote store from an earlier one of the same name. A file needs none."""
        return None

    def close(self) -> None:
        """Make what was written visible to others, and let go of connections."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Choice(NamedTuple):
    """The candidates that meet each bound that is given. With no bound, none is chosen.

    A candidate that anyone has labelled is never chosen.

    Attributes
    ----------
    before_us
        Those last scored before this time, in microseconds since 1970.
    below_snr
        Those whose ``kalman_snr`` is under this, or their ``snr1`` if they have no score.
    """

    before_us: int | None = None
    below_snr: float | None = None

    def takes(self, document: Document, scored_us: int) -> bool:
        """Whether a candidate that was scored at `scored_us` is chosen."""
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
    """How many `spectra` of chosen candidates were removed, and how many `orphans` of none."""

    spectra: int = 0
    orphans: int = 0
