"""``rfkalman backfill``: scoring realfast's archive from its cut-outs."""

from __future__ import annotations

from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from ..config import Config, ElasticConfig
from ..errors import ConfigError
from . import options
from .archive import engine_of, finish, run_of
from .console import say
from .help import Command
from .options import Keywords
from .queries import query_of

if TYPE_CHECKING:
    from ..archive.backfill import Backfill

_FOLDER_FLAGS = ("--sdms", "--gains", "--bdfs")
_EXISTING = click.Path(exists=True, path_type=Path)


class _ManyFolders(Command):
    """A command whose `_FOLDER_FLAGS` each take all the words up to the next flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelt_out: list[str] = []
        flag = None
        for word in args:
            if word.startswith("-"):
                name = word.partition("=")[0]
                flag = name if name in _FOLDER_FLAGS else None
            elif flag and spelt_out[-1] != flag:
                spelt_out.append(flag)
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)


def _folders(flag: str, text: str, required: bool = True) -> options.Decorator:
    return click.option(
        flag, type=_EXISTING, metavar="FOLDER...", multiple=True, required=required, help=text
    )


@click.command(
    cls=_ManyFolders,
    examples=[
        "rfkalman backfill --store http://localhost:9200 --sdms sdms/ --gains telcal/ --dry-run"
    ],
)
@_folders("--sdms", "Where the cut-out SDMs are, at any depth.")
@_folders("--gains", "Where the gain files are, at any depth.")
@_folders("--bdfs", "Where the cut-outs' BDFs are, if not under --sdms.", required=False)
@options.parallel
@click.option(
    "--force", is_flag=True, help="Also take candidates that have a score, or were tried before."
)
@click.option("--dry-run", is_flag=True, help="Count what is and is not on disk, and stop.")
@options.filters
@options.scoring_settings
@options.progress
@options.as_json
def backfill(
    sdms: tuple[Path, ...],
    gains: tuple[Path, ...],
    bdfs: tuple[Path, ...],
    parallel: options.Parallel,
    force: bool,
    dry_run: bool,
    filters: Keywords,
    config: Config,
    progress: bool | None,
    as_json: bool,
) -> int:
    """Score realfast's archive from its cut-outs and gains.

    It takes the candidates in realfast's index that have no current score, and needs rfpipe. After
    an interruption, run the same command to carry on.
    """
    from ..archive.backfill import Folders, plan_backfill
    from ..sources import ReadOptions
    from ..sources.rfpipe.sdm.observation import require_rfpipe
    from ..stores import file_of
    from ..stores.elastic.store import ElasticStore

    url = config.required_store()
    if file_of(url) is not None:
        raise ConfigError("backfill reads realfast's index, so --store must be its server's URL")
    config = _without_productions_archive(config)
    query = query_of(filters, config)
    folders = Folders(sdms, gains, bdfs)
    if dry_run:
        with ElasticStore(url, config, read_only=True) as store:
            _print_plan(plan_backfill(store, query, folders, config, force), config, force)
        return 0
    with closing(engine_of(parallel)) as engine:
        run = run_of(config, ReadOptions(), engine, force, as_json)
        work = plan_backfill(cast(ElasticStore, run.writer.store), query, folders, config, force)
        if work.tasks and parallel.scheduler is None:
            require_rfpipe()
        run.cutouts(work.tasks, work.lacking, force, progress)
    _print_too_young(work, as_json)
    return finish(run, as_json)


def _without_productions_archive(config: Config) -> Config:
    """A trial on another index must not take in ``finalcands`` merely by default."""
    default = ElasticConfig()
    if config.elastic.index != default.index and config.elastic.moved_to == default.moved_to:
        return replace(config, elastic=replace(config.elastic, moved_to=()))
    return config


def _print_plan(work: Backfill, config: Config, force: bool) -> None:
    from ..archive.ledger import Ledger
    from ..model.statuses import STATUSES
    from ..sources import ReadOptions

    ledger = Ledger(config, ReadOptions(), read_only=True)
    steps: Counter[str] = Counter()
    for task in work.tasks:
        action = "done" if not force and task.is_done(ledger) else "read"
        steps[action] += len(task.documents)
        say(f"{action:8}{task.name} ({len(task.documents)} candidates)")
    click.echo(f"On disk: {steps.total()} candidates in {len(work.tasks)} cut-outs")
    if steps["done"]:
        click.echo(f"Of those, already tried with the same files: {steps['done']}")
    click.echo(f"Not on disk: {len(work.lacking)} candidates")
    for status, count in Counter(candidate.status for candidate in work.lacking).most_common():
        click.echo(f"  {count} {status}: {STATUSES[status]}")
    _print_too_young(work, as_json=False)


def _print_too_young(work: Backfill, as_json: bool) -> None:
    if work.too_young:
        click.echo(
            f"Left to the running search, as under an hour old: {work.too_young}", err=as_json
        )
