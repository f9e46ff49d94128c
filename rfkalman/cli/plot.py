"""The command that draws candidates, from a store or from files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from ..config import Config
from ..errors import ConfigError, RfkalmanError, SourceError, StoreError
from . import options
from .console import say
from .help import Command
from .options import Keywords
from .queries import query_of

if TYPE_CHECKING:
    from ..model.candidate import Document
    from ..output.evidence.candidate import Subject
    from ..sources import ReadOptions
    from ..stores.protocol import Store
    from ..stores.query import Query

_DRAWN_BY_DEFAULT = 50
# File systems allow 255 bytes, and the name is longer while the file is being written.
_LONGEST_STEM = 200


class _Chosen(NamedTuple):
    """The `documents` to draw, of a `total` that match, and the `others` that may be repeats."""

    documents: list[Document]
    subjects: Iterable[Subject]
    total: int
    others: Store | list[Document]


@click.command(
    cls=Command,
    examples=[
        "rfkalman plot --store rfkalman-demo.sqlite --rescued -o rescued.png",
        "rfkalman plot practice.fil --dm 300 --time 4.496 -o burst.png",
    ],
)
@click.argument("cand_id", metavar="[ID... | FILE...]", nargs=-1)
@click.option(
    "-o",
    "--output",
    type=options.OUTPUT,
    help="A .png, .pdf or .svg file. [default: ID.png, or candidates.png]",
)
@click.option(
    "--sheet", is_flag=True, help="Draw a contact sheet, even of one candidate or in a PDF."
)
@options.filters
@options.reading_unfiltered
@options.scoring_settings
def plot(
    cand_id: tuple[str, ...],
    output: Path | None,
    sheet: bool,
    filters: Keywords,
    options: ReadOptions,
    config: Config,
) -> int:
    """Draw candidates as a page of evidence or a contact sheet.

    Give stored candidates' IDs, data FILEs to score, or only filters. One candidate gets a page.
    Several get a contact sheet or, in a PDF, a page each. Of files and of a query, the best 50 are
    drawn unless --limit says otherwise.
    """
    from ..output.evidence.candidate import evidence_of
    from ..output.plots import check_format, pages
    from ..stores import open_store

    if output is not None:
        check_format(output)
    query = query_of(filters, config)
    failures: list[SourceError] = []
    with ExitStack() as opened:
        if _are_files(cand_id, config):
            chosen = _from_files(list(map(Path, cand_id)), options, query, config, failures)
        else:
            store = opened.enter_context(open_store(config=config, read_only=True))
            chosen = _from_store(store, cand_id, query)
        count = len(chosen.documents)
        if count == 0:
            if failures:
                return 1
            raise RfkalmanError("no candidate matches, so nothing was drawn")
        output = output or _default_output(chosen.documents)
        if count > pages.MOST_ON_A_SHEET and not pages.is_pdf(output):
            raise ConfigError(
                f"a picture holds {pages.MOST_ON_A_SHEET} candidates, not {count}; "
                "give a lower --limit, or a name that ends in .pdf"
            )
        pages.draw(
            chosen.subjects,
            output,
            as_sheet=sheet or (count > 1 and not pages.is_pdf(output)),
            evidence=lambda subject: evidence_of(subject, chosen.others, config.scoring),
        )
    if count < chosen.total:
        say(f"{count} of {chosen.total} matches; see --limit", aside=True)
    say(str(output))
    return bool(failures)


def _are_files(names: tuple[str, ...], config: Config) -> bool:
    """Whether the arguments are files. A stored candidate comes before a file of its name."""
    from ..stores import open_store

    if config.store is None:
        return bool(names)
    if not any(map(os.path.exists, names)):
        return False
    try:
        with open_store(config=config, read_only=True) as store:
            return not store.get(names)
    except StoreError:  # files need no store
        return True


def _from_store(store: Store, cand_ids: tuple[str, ...], query: Query) -> _Chosen:
    from ..output.evidence.candidate import subjects_of

    if not cand_ids:
        documents = list(store.find(_limited(query)))
        return _Chosen(documents, subjects_of(store, documents), store.count(query), store)
    found = store.get(cand_ids)
    for cand_id in cand_ids:
        if cand_id not in found and os.path.exists(cand_id):  # noqa: PTH110 (an id may be too long)
            raise ConfigError(f"{cand_id} is a file; give either files or stored ids, not both")
        if cand_id not in found:
            raise StoreError(
                f"the store has no candidate {cand_id}, and it is not a file; "
                "rfkalman query lists the ids"
            )
    tests = query.conditions()
    named = [found[cand_id] for cand_id in dict.fromkeys(cand_ids)]
    matches = [item for item in named if all(test.holds_for(item) for test in tests)]
    documents = matches[query.offset :][: query.limit]
    return _Chosen(documents, subjects_of(store, documents), len(matches), store)


def _from_files(
    paths: list[Path],
    reading: ReadOptions,
    query: Query,
    config: Config,
    failures: list[SourceError],
) -> _Chosen:
    """Score the files, and store nothing. One that cannot be read is added to `failures`."""
    from ..output.evidence.candidate import Subject
    from ..stores.query import select
    from .files import scored

    batches = scored(paths, reading, replace(config, save_spectra=True), failures)
    records = [record for batch in batches for record in batch]
    every = [record.document for record in records]
    packed = {id(record.document): record.packed for record in records}  # ids may repeat
    documents = select(every, _limited(query))
    subjects = (Subject.of(document, packed[id(document)]) for document in documents)
    return _Chosen(
        documents, subjects, len(select(every, replace(query, limit=None, offset=0))), every
    )


def _limited(query: Query) -> Query:
    return replace(query, limit=_DRAWN_BY_DEFAULT) if query.limit is None else query


def _default_output(documents: list[Document]) -> Path:
    if len(documents) > 1:
        return Path("candidates.png")
    stem = re.sub(r"[^\w.+-]", "_", documents[0]["candId"])  # an id may have slashes in it
    return Path(f"{stem[:_LONGEST_STEM]}.png")
