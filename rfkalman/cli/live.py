"""Commands around the live search."""

from __future__ import annotations

import runpy
import shlex
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..config import Config, load_config
from ..errors import MachineError, logger_of
from . import options
from .console import print_candidates, print_json, say
from .help import Command

if TYPE_CHECKING:
    from ..model.candidate import Record

logger = logger_of(__name__)


@click.command(
    context_settings={"allow_interspersed_args": False},
    cls=Command,
    examples=["rfkalman run --store scores.sqlite my_search.py"],
)
@options.settings
@click.argument("script", type=options.FILE)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def run(script: Path, arguments: tuple[str, ...], config: Config) -> Callable[[], None]:
    """Run an rfpipe script unchanged, and score what it finds.

    rfkalman's options go before SCRIPT. Whatever follows it is passed to the script.
    """
    from ..live.hook import register

    def start() -> None:
        sys.argv = [str(script), *arguments]
        runpy.run_path(str(script), run_name="__main__")

    sys.path.insert(0, str(script.resolve().parent))
    register(config)
    return start  # for `main` to call, outside its handling of errors


@click.command("compile", cls=Command, examples=["rfkalman compile"])
@click.option("--only-live", is_flag=True, help="Compile only what a live search needs.")
def compile_now(only_live: bool) -> None:
    """Compile the scoring code, so that no search has to wait for it.

    This takes under a minute, once for each install or upgrade. Run by the install's owner, it
    serves every account.
    """
    from ..live.kernels import compile_for_any_settings

    say(compile_for_any_settings(only_live))


@click.command(cls=Command, examples=["rfkalman tap tap/ --spool spool/"])
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--spool",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the tap is to write. [default: FOLDER/spool]",
)
@click.option(
    "--max-mb",
    type=options.POSITIVE,
    default=10_000,
    show_default=True,
    help="The most that the spool may hold, in megabytes.",
)
@click.option(
    "--config",
    metavar="FILE",
    help="A settings file with targets, for the tap to use until watch has run.",
)
def tap(folder: Path, spool: Path | None, max_mb: float, config: str | None) -> None:
    """Write the add-on that lets a search on Python 3.6 be scored.

    FOLDER/rfkalman_tap.py runs inside the search and copies each candidate to a folder, the spool.
    rfkalman watch scores them from there.
    """
    from ..live.tap_file import list_targets, write_tap
    from ..search.targets import targets_of

    spool = (spool or folder / "spool").absolute()
    targets = targets_of(load_config(config))
    path = write_tap(folder.absolute(), spool, max_mb)
    if targets:
        list_targets(spool, targets)
    say(f"Wrote {path}")
    say(f"Start each Dask worker with: --preload {shlex.quote(str(path))}")
    say("Or, in a script: import rfkalman_tap; rfkalman_tap.install()")
    say(f"Score what it spools with: rfkalman watch {shlex.quote(str(spool))} --config SETTINGS")


@click.command(cls=Command, examples=["rfkalman watch spool/ --store scores.sqlite"])
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--interval",
    type=options.POSITIVE,
    default=1.0,
    show_default=True,
    help="Seconds between looks at the folder.",
)
@options.settings
@options.as_json
def watch(folder: Path, interval: float, config: Config, as_json: bool) -> None:
    """Score candidates as a running search writes them to a folder.

    FOLDER is the tap's spool, or holds rfpipe's pickles. It runs until Ctrl-C. With the setting
    rescue, it also has this machine's taps add the bursts that their search would miss. With
    targets, it searches each segment at those sources' positions.
    """
    from ..archive.engines import Engine
    from ..archive.run import Run
    from ..live.kernels import compile_kernels
    from ..live.screen_server import ScreenServer
    from ..live.tap_file import list_targets
    from ..live.watch import Watcher
    from ..search.rescue import FaintScreen
    from ..search.targets import targets_of
    from ..sources import ReadOptions
    from ..sources.base import TruncatedError

    @lru_cache  # a torn pickle is met again each time that its file grows
    def log_once(message: str) -> None:
        logger.error("%s", message)

    passing: list[MachineError] = []

    def report(error: Exception) -> None:
        if isinstance(error, MachineError):
            passing.append(error)
        elif not isinstance(error, TruncatedError):  # the rest is on its way
            log_once(str(error))

    def show(records: list[Record]) -> None:
        documents = [record.document for record in records]
        try:
            if as_json:
                print_json(documents)
            else:
                print_candidates(documents)
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as error:  # they are stored, which matters more
            logger.info("scores could not be printed: %s", error)

    config.required_store()
    run = Run(config, ReadOptions(), Engine(), report, show)

    def score_pickles(paths: list[Path], hold_s: float) -> Collection[str]:
        passing.clear()
        statuses = run.appended(paths, hold_s)
        if passing:  # so that they are tried again
            raise passing[0]
        return statuses

    compiled = threading.Event()
    with ExitStack() as running:
        if config.rescue:
            screen = FaintScreen(replace(config, keep_above=None), compiled.is_set)
            running.callback(ScreenServer(folder, screen).close)
        list_targets(folder, targets_of(config))
        compile_kernels(config)
        compiled.set()
        watcher = Watcher(folder, config, run.writer, show, score_pickles)
        rescuing = ", and rescuing bursts for its taps" if config.rescue else ""
        say(f"Watching {folder}{rescuing}; Ctrl-C stops.", aside=True)
        if config.keep_above is not None:
            logger.warning("keep_above drops nothing here: only the hook can drop candidates")
        watcher.follow(interval)
