"""One line of ``rfkalman doctor``'s report."""

from __future__ import annotations

from typing import Literal, NamedTuple

Level = Literal["ok", "note", "problem"]


class Finding(NamedTuple):
    """One result; only a ``problem`` makes the command fail."""

    level: Level
    topic: str
    text: str
