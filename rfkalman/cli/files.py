"""Commands that score what they are given and print it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config import Config, load_config
from ..errors import RfkalmanError, SourceError
from . import options
from .printing import complain, print_candidates, print_json

if TYPE_CHECKING:
    from ..model.candidate import Document, Record
    from ..sources import ReadOptions

_DEMO_ROWS = 15


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@options.reading
@options.settings
@options.as_json
def score(files: tuple[Path, ...], options: ReadOptions, config: Config, as_json: bool) -> int:
    """Score the candidates in FILES, and store them if a store is named."""
    from ..scoring.records import record_of
    from ..sources import read_candidates
    from ..sources.lists.pairing import paired

    paths, options = paired(files, options)
    failures = []

    def batches() -> Iterator[list[Record]]:
        for path in paths:
            try:
                for batch in read_candidates(path, options):
                    yield [record_of(candidate, config) for candidate in batch.candidates]
            except SourceError as error:
                failures.append(error)
                complain(str(error))

    return _present(batches(), config, as_json) or bool(failures)


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--min-dm", type=options.NOT_NEGATIVE, default=0.0, show_default=True, help="In pc/cm3."
)
@click.option(
    "--max-dm", type=options.NOT_NEGATIVE, default=1000.0, show_default=True, help="In pc/cm3."
)
@click.option(
    "--max-width", type=click.IntRange(1, 1024), default=32, show_default=True, help="In samples."
)
@click.option(
    "--coarse", type=options.POSITIVE, default=3.0, show_default=True, help="S/N that step 1 keeps."
)
@click.option(
    "--refined",
    type=options.POSITIVE,
    default=4.0,
    show_default=True,
    help="S/N that step 2 keeps.",
)
@click.option(
    "--method", type=click.Choice(["soft", "tree"]), default="soft", help="tree needs no trigger."
)
@click.option(
    "--tree-q", type=options.Number(1e-6, 1e3), multiple=True, help="The tree's q. [default: 0.01]"
)
@options.settings
@options.progress
@options.as_json
def search(file: Path, config: Config, progress: bool | None, as_json: bool, **choices: Any) -> int:
    """Search a filterbank or PSRFITS FILE for bursts whose kalman_snr passes the threshold."""
    from ..search import Search, SearchOptions
    from ..sources import naming
    from ..sources.lists.reader import open_recording

    with naming(file):
        recording = open_recording(file)
    job = Search(
        recording,
        SearchOptions(**{name: value for name, value in choices.items() if value != ()}),
        config,
    )
    status = _present(job.run(progress), config, as_json)
    for line in job.report():
        click.echo(line, err=True)
    return status


@click.command()
@click.option(
    "--store", default="rfkalman-demo.sqlite", show_default=True, help="Where to store the scores."
)
@click.option("--picture", type=options.OUTPUT, default="rfkalman-demo.png", show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def demo(store: str, picture: Path, seed: int) -> int:
    """Simulate a small observation, score it, store it, and draw it."""
    from ..output.plots import check_format, save
    from ..output.plots.overview import overview_figure
    from ..scoring.records import record_of
    from ..studies.demo import demo_candidates

    check_format(picture)
    config = load_config(store=store)
    click.echo(
        "Scoring a simulated observation; the first run also compiles the kernels.", err=True
    )
    documents: list[Document] = []
    status = _stored(
        [[record_of(item, config) for item in demo_candidates(seed)]], config, documents.extend
    )
    print_candidates(_ranked(documents)[:_DEMO_ROWS])
    rescued = sum(
        item["snr1"] < config.threshold <= item.get("kalman_snr", 0) for item in documents
    )
    click.echo(
        f"\n{rescued} of {len(documents)} candidates pass S/N {config.threshold:g} only with the Kalman score."
    )
    try:
        figure = overview_figure(documents, config.threshold)
    except RfkalmanError as error:
        complain(f"no picture was drawn: {error}")
    else:
        save(figure, picture)
        click.echo(f"Picture: {picture}")
    click.echo(f"Next: rfkalman dashboard --store {store}")
    return status


def _present(batches: Iterable[list[Record]], config: Config, as_json: bool) -> int:
    """Store and print. JSON comes as it is made; the table waits, to be ranked."""
    documents: list[Document] = []
    try:
        return _stored(batches, config, print_json if as_json else documents.extend)
    finally:
        print_candidates(_ranked(documents))


def _stored(batches: Iterable[list[Record]], config: Config, show: Any) -> int:
    writer, failed = None, False
    if config.store is not None:
        from ..stores.writer import Writer

        writer = Writer(config)
    for records in batches:
        if writer is not None and records:
            writer.write(records)
        show([record.document for record in records])
        failed |= any(record.document["kalman_status"] == "error" for record in records)
    if writer is not None:
        writer.close()
        if writer.undelivered:
            raise RfkalmanError(writer.shortfall())
    return int(failed)


def _ranked(documents: list[Document]) -> list[Document]:
    return sorted(documents, key=lambda document: -document.get("kalman_snr", float("-inf")))
