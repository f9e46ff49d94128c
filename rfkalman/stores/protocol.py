"""What every store does."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..model.candidate import Document, Record
from .query import Query


class Undelivered(NamedTuple):
    """A record that a store did not take: for now (``busy``, ``no_document``) or for good (``rejected``)."""

    record: Record
    kind: Literal["busy", "no_document", "rejected"]
    reason: str


class Axis(NamedTuple):
    """Bins on a numeric field. Each holds values from its lower edge up to, but not at, its upper one."""

    field: str
    edges: NDArray[np.floating]


class Matches(Protocol):
    """Aggregates over all that a query matches."""

    count: int

    def extent(self, field: str) -> tuple[float, float] | None:
        """The lowest and highest value of one of `NUMBER_FIELDS`."""

    def histogram(self, *axes: Axis) -> NDArray[np.integer]:
        """Counts along one or two axes."""


class Store(Protocol):
    """Candidates by id. Any method may raise `StoreError`."""

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        """Write each record, unless one of higher `Record.precedence` is there."""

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

    def close(self) -> None:
        """Make what was written visible to others, and let go of connections."""
