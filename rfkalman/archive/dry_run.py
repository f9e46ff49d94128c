"""A dry run: what would be read, with nothing scored or written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..config import Config
from ..errors import SourceError
from ..sources import ReadOptions, naming, source_of
from ..sources.base import NoCandidatesError, Source
from ..sources.recordings.candidates import place_requested
from ..sources.recordings.formats import RECORDING_FORMATS
from ..sources.recordings.readings import readings_of
from .inputs import Input
from .ledger import Ledger

# A format goes by the last word of its module's name, but for these.
_FORMAT_NAMES = {
    "rfkalman.sources.rfpipe.pickles.reader": "rfpipe_pickle",
    "rfkalman.sources.lists.reader": "lists",
}


class Step(NamedTuple):
    """What a run would do with one input. The `description` has its path, and format or fault."""

    action: str  # read, resume, done, skip or fail
    description: str


def plan(
    inputs: Iterable[Input], config: Config, options: ReadOptions, afresh: bool
) -> Iterator[Step]:
    """What reprocessing would do with each input.

    Parameters
    ----------
    inputs
        The files.
    config, options
        The run's settings and flags. Progress made with others does not count.
    afresh
        Whether to ignore all progress, as ``--force`` does.
    """
    ledger = Ledger(config, options, read_only=True)
    for item in inputs:
        yield _step(item, item.options or options, ledger, afresh)


def _step(item: Input, options: ReadOptions, ledger: Ledger, afresh: bool) -> Step:
    try:
        with naming(item.path):
            mark = ledger.resume(item.path, options, afresh)
            source = source_of(item.path)
            if source in RECORDING_FORMATS:
                place_requested(readings_of([item.path], options)[0], options)
    except SourceError as error:
        is_skipped = isinstance(error, NoCandidatesError) and not item.named
        return Step("skip" if is_skipped else "fail", str(error))
    description = f"{item.path} ({_format_name(source)})"
    if options.along:
        description += f", with the lists of {len(options.along)} more DMs"
    if mark.finished:
        return Step("done", description)
    if mark.cursor:
        return Step("resume", description)
    return Step("read", description)


def _format_name(source: Source) -> str:
    module = getattr(source, "__name__", "plugin")
    return _FORMAT_NAMES.get(module, module.rpartition(".")[2])
