"""The ``rfkalman`` command: arguments and printing only. Each command imports its work when it runs."""

from __future__ import annotations

import gc
import logging
import os
import sys
from collections.abc import Sequence

import click

from .. import __version__
from ..errors import ConfigError, RfkalmanError, cause_of
from . import archive, files, live, reading, studies
from .printing import complain, start_logging

logger = logging.getLogger(__name__)

_INTERRUPTED = 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="rfkalman")
@click.option("-v", "--verbose", count=True, help="Say more; twice to show tracebacks.")
def cli(verbose: int) -> None:
    """Kalman scores and calibrated significance for fast-radio-burst candidates."""
    start_logging(verbose)


for _command in (
    *(files.demo, files.score, files.search, archive.reprocess, archive.watch),
    *(reading.query, reading.export, reading.plot, reading.dashboard),
    *(live.run, live.sync, live.doctor, studies.study),
):
    cli.add_command(_command)


def console() -> int:
    """`main` in a process of its own, which need not search its imports for garbage as it starts and ends."""
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and turn whatever stops it into one line and an exit status."""
    try:
        with cli.make_context(
            "rfkalman", list(sys.argv[1:] if arguments is None else arguments)
        ) as context:
            outcome = cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.UsageError as error:
        message = error.format_message()
        if message.startswith("Usage:"):  # called with nothing at all
            click.echo(message, err=True)
        else:
            complain(f"{message} See {error.ctx.command_path if error.ctx else 'rfkalman'} --help.")
        return 2
    except KeyboardInterrupt:
        complain("interrupted; what was stored is safe")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _abandon_output()
        return 0
    except Exception as error:
        logger.debug("the failure in full", exc_info=True)
        expected = isinstance(error, RfkalmanError | OSError)
        complain(
            cause_of(error)
            if expected
            else f"unexpected {cause_of(error)}; rfkalman -vv shows where"
        )
        if isinstance(error, OSError):
            _abandon_output()
        return 2 if isinstance(error, ConfigError) else 1
    # A user's script runs out here, so that its errors and exit status stay its own.
    return int((outcome() if callable(outcome) else outcome) or 0)


def _abandon_output() -> None:
    """Keep Python from failing again as it flushes standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
