"""Commands for many files."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..config import Config
from ..errors import ConfigError, RfkalmanError
from . import options
from .options import need_store
from .printing import complain, print_candidates, print_json

if TYPE_CHECKING:
    from ..archive.engines import Engine
    from ..archive.inputs import Input
    from ..archive.summary import Summary
    from ..model.candidate import Record
    from ..sources import ReadOptions


@click.command()
@click.argument("paths", nargs=-1)
@click.option(
    "--stale",
    is_flag=True,
    help="Also rescore the store's stale candidates from their saved spectra.",
)
@click.option(
    "--workers", type=click.IntRange(1, 1024), help="Processes on this machine. [default: 1]"
)
@click.option("--scheduler", metavar="ADDRESS", help="An existing Dask cluster.")
@click.option("--force", is_flag=True, help="Read again what an earlier run has read.")
@click.option("--dry-run", is_flag=True, help="List what would be read, and stop.")
@options.reading
@options.settings
@options.progress
@options.as_json
def reprocess(
    paths: tuple[str, ...],
    stale: bool,
    workers: int | None,
    scheduler: str | None,
    force: bool,
    dry_run: bool,
    options: ReadOptions,
    config: Config,
    progress: bool | None,
    as_json: bool,
) -> int:
    """Score the files, folders and patterns in PATHS into a store. Run it again to carry on."""
    from ..archive.inputs import expand, is_store
    from ..archive.run import Run
    from ..sources.lists.pairing import paired
    from ..stores import open_store

    own = Path(need_store(config)).expanduser().resolve()
    if workers and scheduler:
        raise ConfigError("give --workers or --scheduler, not both")
    if not paths and not stale:
        raise ConfigError("name some files, or give --stale to rescore the store's own spectra")
    inputs = expand(paths)
    stores = [item.path for item in inputs if item.named and is_store(item.path)]
    stale |= own in [path.resolve() for path in stores]
    named, options = paired(
        [item.path for item in inputs if item.named and item.path not in stores], options
    )
    wanted = set(named)
    inputs = [item for item in inputs if not item.named or item.path in wanted]
    others = [path for path in stores if path.resolve() != own]
    if dry_run:
        return _dry_run(inputs, others, stale, config, options, force)
    if stale:
        open_store(
            config=config, read_only=True
        ).close()  # a mistyped name must not become a new, empty store
    with closing(_engine(workers, scheduler)) as engine:
        run = Run(
            config,
            options,
            engine,
            lambda error: complain(str(error)),
            _print if as_json else _ignore,
        )
        run.files(inputs, force, progress)
        for path in others:
            run.saved_spectra(open_store(path, config, read_only=True), False, progress)
        if stale:
            run.saved_spectra(run.writer.store, not force, progress)
    run.writer.close()
    _print_summary(run.summary, as_json)
    if run.writer.undelivered:
        raise RfkalmanError(run.writer.shortfall())
    return run.summary.failed


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--interval",
    type=options.POSITIVE,
    default=1.0,
    show_default=True,
    help="Seconds between looks.",
)
@options.settings
@options.as_json
def watch(folder: Path, interval: float, config: Config, as_json: bool) -> None:
    """Score the pickles under FOLDER as a running search appends to them, until interrupted."""
    from ..archive.engines import Engine
    from ..archive.run import Run
    from ..archive.watch import watch as follow
    from ..sources import ReadOptions
    from ..sources.base import TruncatedError

    def report(error: Exception) -> None:
        if not isinstance(error, TruncatedError):  # the rest is on its way
            complain(str(error))

    def show(records: list[Record]) -> None:
        (print_json if as_json else print_candidates)([record.document for record in records])
        sys.stdout.flush()

    need_store(config)
    run = Run(config, ReadOptions(), Engine(), report, show)
    click.echo(f"Watching {folder}; Ctrl-C stops.", err=True)
    follow(folder, run, config, interval)


def _engine(workers: int | None, scheduler: str | None) -> Engine:
    from ..archive.engines import DaskEngine, Engine, ProcessEngine

    return (
        DaskEngine(scheduler)
        if scheduler
        else ProcessEngine(workers)
        if workers and workers > 1
        else Engine()
    )


def _print(records: list[Record]) -> None:
    print_json(record.document for record in records)


def _ignore(_records: list[Record]) -> None:
    pass


def _print_summary(summary: Summary, as_json: bool) -> None:
    inputs = ", ".join(
        f"{summary.inputs[name]} {name}" for name in ("scored", "already done", "skipped", "failed")
    )
    statuses = ", ".join(f"{count} {status}" for status, count in summary.statuses.most_common())
    lines = [f"Inputs: {inputs}", f"Candidates: {statuses or 'none'}"]
    if summary.without_spectra:
        lines.append(f"Not rescored, having no saved spectrum: {summary.without_spectra}")
    lines.append(
        f"Rescued (snr1 under {summary.threshold:g}, kalman_snr over it): {summary.rescued}"
    )
    click.echo("\n".join(lines), err=as_json)
    if not as_json:
        print_candidates(summary.best_rescued)


def _dry_run(
    inputs: list[Input],
    others: list[Path],
    stale: bool,
    config: Config,
    options: ReadOptions,
    force: bool,
) -> int:
    from ..archive.plan import plan
    from ..stores import open_store
    from ..stores.query import Query

    steps = [
        *plan(inputs, config, options, force),
        *(("read", f"{path} (saved spectra)") for path in others),
    ]
    if stale:
        query = Query(stale_against=None if force else config.scoring.fingerprint)
        steps.append(
            (
                "rescore",
                f"{open_store(config=config, read_only=True).count(query)} stored candidates",
            )
        )
    for action, description in steps:
        click.echo(f"{action:8}{description}")
    return any(action == "fail" for action, _ in steps)
