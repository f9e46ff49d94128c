"""Commands for many files."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from ..config import Config
from ..errors import ConfigError, RfkalmanError
from . import options
from .console import complain, doubt_lines, print_candidates, print_json, say
from .help import Command

if TYPE_CHECKING:
    from ..archive.engines import Engine
    from ..archive.inputs import Input
    from ..archive.run import Run
    from ..archive.summary import Summary
    from ..model.candidate import Record
    from ..outbox.writer import Writer
    from ..sources import ReadOptions


class _Work(NamedTuple):
    """What ``reprocess`` is asked to do."""

    inputs: list[Input]
    options: ReadOptions
    other_stores: list[Path]  # whose saved spectra are scored into ours
    rescore_own: bool


@click.command(
    cls=Command,
    examples=[
        "rfkalman reprocess 'practice*.cand' --store scores.sqlite",
        "rfkalman reprocess --stale --store scores.sqlite",
    ],
)
@click.argument("paths", nargs=-1)
@click.option(
    "--stale",
    is_flag=True,
    help="Also renew the store's scores from an older method or other settings.",
)
@options.parallel
@click.option(
    "--force",
    is_flag=True,
    help="Read again what an earlier run has read.",
)
@click.option("--dry-run", is_flag=True, help="List what would be read, and stop.")
@options.reading
@options.scoring_settings
@options.progress
@options.as_json
def reprocess(
    paths: tuple[str, ...],
    stale: bool,
    parallel: options.Parallel,
    force: bool,
    dry_run: bool,
    options: ReadOptions,
    config: Config,
    progress: bool | None,
    as_json: bool,
) -> int:
    """Score whole folders of files into a store.

    PATHS are files, folders or quoted patterns, of any kind that rfkalman score reads. After an
    interruption, run the same command to carry on.
    """
    from ..stores import open_store

    own_store = Path(config.required_store()).expanduser().resolve()
    if not paths and not stale:
        raise ConfigError("name some files, or give --stale to rescore the store's own spectra")
    work = _work_of(paths, options, own_store, stale)
    if dry_run:
        return _dry_run(work, config, force)
    if work.rescore_own:
        # Opening it to read fails if it is missing: a mistyped name must not become a new store.
        open_store(config=config, read_only=True).close()

    with closing(engine_of(parallel)) as engine:
        run = run_of(config, work.options, engine, force, as_json)
        run.files(work.inputs, force, progress)
        for path in work.other_stores:
            run.saved_spectra(open_store(path, config, read_only=True), False, progress)
        if work.rescore_own:
            run.saved_spectra(run.writer.store, not force, progress)
    return finish(run, as_json)


def run_of(config: Config, options: ReadOptions, engine: Engine, force: bool, as_json: bool) -> Run:
    """A run that reports each failure as it comes, and with `as_json` prints each document."""
    from ..archive.run import Run

    def report(error: Exception) -> None:
        complain(str(error))

    def show(records: list[Record]) -> None:
        if as_json:
            print_json(record.document for record in records)

    run = Run(config, options, engine, report, show)
    run.forced = force
    return run


def finish(run: Run, as_json: bool) -> bool:
    """Deliver what is left, print the summary, and return whether anything failed."""
    run.writer.close()
    _print_summary(run.summary, run.writer, as_json)
    if run.writer.undelivered:
        raise RfkalmanError(run.writer.shortfall())
    return run.summary.failed or bool(run.writer.total.tally.counts["future"])


def _work_of(paths: tuple[str, ...], options: ReadOptions, own_store: Path, stale: bool) -> _Work:
    """Sort the arguments into files and stores. Naming our own store is the same as --stale."""
    from ..archive.inputs import expand, is_store
    from ..sources.lists.pairs import paired

    inputs = expand(paths)
    named = [item.path for item in inputs if item.named]
    stores = [path for path in named if is_store(path)]
    files = [item for item in inputs if item.path not in stores]
    jobs = paired([item.path for item in files], named, options)
    return _Work(
        inputs=[replace(item, options=jobs[item.path]) for item in files if item.path in jobs],
        options=options,
        other_stores=[path for path in stores if path.resolve() != own_store],
        rescore_own=stale or any(path.resolve() == own_store for path in stores),
    )


def engine_of(parallel: options.Parallel) -> Engine:
    """The engine that the flags ask for."""
    from ..archive.engines import DaskEngine, Engine, ProcessEngine

    if parallel.scheduler:
        return DaskEngine(parallel.scheduler)
    if parallel.workers and parallel.workers > 1:
        return ProcessEngine(parallel.workers)
    return Engine()


def _print_summary(summary: Summary, writer: Writer, as_json: bool) -> None:
    inputs = ", ".join(
        f"{summary.inputs[name]} {name}" for name in ("scored", "already done", "skipped", "failed")
    )
    statuses = ", ".join(f"{count} {status}" for status, count in summary.statuses.most_common())
    lines = [f"Inputs: {inputs}", f"Candidates: {statuses or 'none'}"]
    if 0 < summary.inputs["skipped"] == summary.inputs.total():
        lines.append("Every file was skipped, and --dry-run says why")
    if writer.total.tally.counts or summary.statuses:
        lines.append(writer.total.tally.line(writer.waiting))
    lines += doubt_lines(summary.flags)
    if summary.without_spectra:
        lines.append(f"Not rescored, having no saved spectrum: {summary.without_spectra}")
    if summary.binned:
        lines.append(f"Not rescored, as the saved spectrum is only a binned one: {summary.binned}")
    if summary.without_spectra or summary.binned:
        lines.append("To renew those, reprocess their files")
    threshold = "the search's threshold" if summary.has_own_thresholds else f"{summary.threshold:g}"
    lines.append(f"Rescued (snr1 under {threshold}, kalman_snr over it): {summary.rescued}")
    click.echo("\n".join(lines), err=as_json)
    if not as_json:
        print_candidates(summary.best_rescued)


def _dry_run(work: _Work, config: Config, force: bool) -> bool:
    """List what would be done, and return whether any of it would fail."""
    from ..archive.dry_run import plan
    from ..stores import open_store
    from ..stores.query import Query

    steps: list[tuple[str, str]] = list(plan(work.inputs, config, work.options, force))
    steps += [("read", f"{path} (saved spectra)") for path in work.other_stores]
    if work.rescore_own:
        query = Query(stale_against=None if force else config.scoring.fingerprint)
        with open_store(config=config, read_only=True) as store:
            steps.append(("rescore", f"{store.count(query)} stored candidates"))
    for action, description in steps:
        say(f"{action:8}{description}")
    return any(action == "fail" for action, _ in steps)
