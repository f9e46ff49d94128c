"""The ``rfkalman`` command: arguments and printing only.

Each command imports its work when it runs, so that ``--help`` and the light commands start quickly.
A command returns its exit status, or None for success.
"""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence

import click

from .. import __version__
from ..errors import ConfigError, RfkalmanError, cause_of, logger_of
from . import (
    alerts,
    archive,
    backfill,
    files,
    labels,
    live,
    plot,
    queries,
    studies,
    targets,
    upkeep,
)
from .console import complain, start_logging
from .help import Program
from .interrupts import handle_interrupts

logger = logger_of(__name__)

# Exit statuses.
_FAILED = 1
_WRONG_CALL = 2
_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it

# Imports make many objects and almost no garbage, so collecting at Python's usual pace only slows
# the start.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


_SECTIONS = {
    "Start here": (files.demo,),
    "Score files and archives": (files.score, archive.reprocess, files.search, backfill.backfill),
    "Score a live search": (live.run, live.tap, live.watch, alerts.alert, live.compile_now),
    "Look at the scores": (
        queries.dashboard,
        queries.query,
        queries.export,
        plot.plot,
        labels.label,
        targets.targets,
    ),
    "Look after a store": (upkeep.doctor, alerts.identify, upkeep.sync, upkeep.prune),
    "Check the method": (studies.study,),
}


@click.group(
    cls=Program,
    sections=_SECTIONS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="rfkalman COMMAND --help gives a command's options, with an example. To try the "
    "examples, first run rfkalman demo --practice-files.",
)
@click.version_option(__version__, prog_name="rfkalman")
@click.option("-v", "--verbose", count=True, help="Say more; twice to show tracebacks.")
def cli(verbose: int) -> None:
    """Find the fast radio bursts that an average over the band misses.

    A candidate's S/N (snr1) is combined with the structure in its spectrum, as kalman_snr. Scores
    are kept in a store, which is a SQLite file or an Elasticsearch server.
    """
    start_logging(verbose)


def console() -> int:
    """`main` for a process of its own, where we are free to tune the garbage collector."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    handle_interrupts()
    try:
        return main()
    finally:
        gc.freeze()  # spares the last collection at exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and turn whatever stops it into one line on standard error.

    Parameters
    ----------
    arguments
        The words after ``rfkalman``; by default the process's own.

    Returns
    -------
    int
        The exit status: 0, 1 for a failure, 2 for a wrong call or setting, or 130 after Ctrl-C.
    """
    if arguments is None:
        arguments = sys.argv[1:]
    try:
        with cli.make_context("rfkalman", list(arguments)) as context:
            outcome = cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.UsageError as error:
        _report_usage(error)
        return _WRONG_CALL
    except KeyboardInterrupt:
        complain("interrupted; what was stored is safe")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _abandon_output()
        return 0
    except Exception as error:
        _report_failure(error)
        return _WRONG_CALL if isinstance(error, ConfigError) else _FAILED
    if callable(outcome):
        # A user's script runs out here, so that its errors and exit status stay its own.
        outcome = outcome()
    return int(outcome or 0)


def _report_usage(error: click.UsageError) -> None:
    message = error.format_message()
    if message.startswith("Usage:"):  # called with nothing at all
        click.echo(message, err=True)
    else:
        command = error.ctx.command_path if error.ctx else "rfkalman"
        complain(f"{message} See {command} --help.")


def _report_failure(error: Exception) -> None:
    logger.debug("the failure in full", exc_info=error)
    if isinstance(error, RfkalmanError | OSError):
        complain(cause_of(error))
    else:
        complain(f"unexpected {cause_of(error)}; rfkalman -vv shows where")
    if isinstance(error, OSError):
        _abandon_output()


def _abandon_output() -> None:
    """Keep Python from failing again as it flushes standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
