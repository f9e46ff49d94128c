"""A detection before it is scored, and the record that is stored afterwards."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .burst import Burst
from .statuses import INCONCLUSIVE, NO_SPECTRUM

Document = dict[str, Any]
"""A candidate as it is stored: its fields, such as ``kalman_snr``, and their values."""

# The values of ``kalman_basis``: what a score rests on.
FROM_SPECTRUM = "spectrum"
FROM_VISIBILITIES = "visibilities"

# The fields of ours that say which candidate it is, and so outlast each rescoring.
ORIGIN = "kalman_origin"
RECORDING = "kalman_recording"
SHARED_ID = "kalman_shared_id"

# A precedence is a time in microseconds, plus 0, 1 or 2 times what no time reaches until 2112.
RANK = 1 << 52
RANKS = 3


@dataclass(frozen=True)
class Candidate:
    """One detection. `fields` has realfast's names and includes ``candId``.

    Without a `burst`, `status` and `error` say why there is none. If that `may_pass`, it is a fault
    of the machine, and the candidate is worth making again.
    """

    fields: Mapping[str, Any]
    burst: Burst | None = None
    status: str = NO_SPECTRUM
    error: str | None = None
    may_pass: bool = False


class Indexing(NamedTuple):
    """Where and when realfast put a candidate into an index.

    Parameters
    ----------
    index_name
        The index, or None for the one in the settings.
    time_us
        When, in microseconds since 1970.
    """

    index_name: str | None
    time_us: int

    @classmethod
    def under(cls, prefix: str | None, time_us: int) -> Indexing:
        """The same, from realfast's prefix in place of the index's name.

        Parameters
        ----------
        prefix
            realfast's ``indexprefix``, such as ``new`` for ``newcands``, or None if it gave none.
        time_us
            When, in microseconds since 1970.
        """
        return cls(None if prefix is None else f"{prefix}cands", time_us)


@dataclass(frozen=True)
class Record:
    """A scored candidate, as a store takes it.

    Parameters
    ----------
    document
        The fields to store, which include ``candId`` and ``kalman_status``.
    packed
        The saved spectrum, as `Store.packed` gives it, or None to store none.
    scored_us
        When it was scored, in microseconds since 1970; by default now.
    indexing
        Where and when realfast indexed the candidate, if that is known.
    provisional
        Whether realfast had yet to index the candidate when it was scored, so that its index is not
        known.
    forced
        As ``--force``: whether it may replace a score that a wrong clock has stamped in the future
        and, with the status ``not_recovered``, any earlier score.
    may_pass
        Whether scoring failed for a passing fault of the machine, and is worth trying again. This
        is not stored.
    """

    document: Document
    packed: bytes | None = field(default=None, repr=False)
    scored_us: int = field(default_factory=lambda: time.time_ns() // 1000)
    indexing: Indexing | None = None
    provisional: bool = False
    forced: bool = False
    may_pass: bool = field(default=False, compare=False)

    @property
    def id(self) -> str:
        """The candidate's ``candId``."""
        return self.document["candId"]

    @property
    def precedence(self) -> int:
        """A record replaces another only if this is larger.

        The newer wins, except that a score from visibilities outranks one from a spectrum, and both
        outrank a failure or a missing spectrum.
        """
        if self.document["kalman_status"] in INCONCLUSIVE:
            return self.scored_us
        if self.document.get("kalman_basis") == FROM_VISIBILITIES:
            return self.scored_us + 2 * RANK
        return self.scored_us + RANK


def number_in(document: Document, name: str) -> float | None:
    """A field that ought to be a number. The host may have stored something else."""
    value = document.get(name)
    return value if isinstance(value, int | float) and math.isfinite(value) else None


def plain(fields: Mapping[str, Any]) -> Document:
    """`fields` as JSON types, leaving out values that do not exist."""
    document = {}
    for name, value in fields.items():
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float):
            value = value if math.isfinite(value) else None
        elif isinstance(value, str):  # an undecodable file name cannot be stored as it is
            value = value.encode(errors="replace").decode()
        elif isinstance(value, bytes):
            value = value.decode(errors="replace")
        if value is not None:
            document[name] = value
    return document
