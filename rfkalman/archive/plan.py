"""A dry run: what would be read, with nothing scored or written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..config import Config
from ..errors import SourceError, cause_of
from ..sources import ReadOptions, source_of
from ..sources.base import NoCandidatesError
from .inputs import Input
from .ledger import Ledger


def plan(
    inputs: Iterable[Input], config: Config, options: ReadOptions, afresh: bool
) -> Iterator[tuple[str, str]]:
    """For each input, an action (``read``, ``resume``, ``done``, ``skip`` or ``fail``) and a description."""
    ledger = Ledger(config, options, read_only=True)
    for item in inputs:
        try:
            mark = ledger.resume(item.path, afresh)
            kind = getattr(source_of(item.path), "__name__", "plugin").rpartition(".")[2]
        except OSError as error:
            yield "fail", cause_of(error)
        except SourceError as error:
            yield (
                "skip" if isinstance(error, NoCandidatesError) and not item.named else "fail",
                f"{item.path}: {error}",
            )
        else:
            yield (
                "done" if mark.finished else "resume" if mark.cursor else "read",
                f"{item.path} ({kind})",
            )
