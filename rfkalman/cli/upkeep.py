"""Commands that look after a store and its outbox."""

from __future__ import annotations

import json
import os
import time
from pathlib import Path

import click

from ..config import Config
from ..errors import ConfigError, StoreError
from ..model.physics import SECONDS_PER_DAY
from ..output.text import TextTable
from . import options
from .console import print_table, say
from .help import Command


def _spool_option(help_text: str) -> options.Decorator:
    return click.option(
        "--spool", type=click.Path(path_type=Path), envvar="RFKALMAN_SPOOL", help=help_text
    )


@click.command(cls=Command, examples=["rfkalman sync --store rfkalman-demo.sqlite"])
@click.option("--parked", is_flag=True, help="Also try again the scores that were set aside.")
@options.settings
def sync(parked: bool, config: Config) -> None:
    """Deliver scores that could not be stored when they were made.

    They wait in a folder on this machine, the outbox, for example while a server is down.
    """
    from ..outbox.sender import Sender
    from ..stores import needs_documents, open_store

    config.required_store()
    sender = Sender(config)
    outbox = sender.outbox
    if outbox.folders.spool.is_dir():
        _score_spool(outbox.folders.spool, config)
    if parked:
        outbox.unpark()
    nothing_to_send = not outbox.batches()
    try:
        with open_store(config=config, read_only=nothing_to_send) as store:
            store.packed(["any"])  # even with nothing to send, say if the store cannot be reached
            sender.store = store
            delivery = sender.send([] if nothing_to_send else outbox.batches())
            if delivery is None:
                raise StoreError(sender.trouble)
    except StoreError as error:
        raise StoreError(
            f"{error}; {outbox.backlog().waiting} scores wait in {outbox.directory}"
        ) from error
    if needs_documents(config):
        with open_store(config=config) as store:
            if restored := store.restore(thorough=True):
                say(f"Restored {restored} scores or labels that realfast dropped in a move")
    backlog = outbox.backlog()
    aside = sum(backlog.parked.values())
    click.echo(f"{delivery.delivered} delivered, {backlog.waiting} waiting, {aside} set aside")
    # What was set aside just now is among what the backlog tells of.
    del delivery.tally.counts["other_candidate"]
    for sentence in [*delivery.tally.warnings(), *backlog.routine()]:
        say(sentence)
    if backlog.waiting or aside:
        reason = delivery.reason or next(iter(backlog.parked), "they arrived during this run")
        raise StoreError(f"not all were delivered: {reason}; they are kept in {outbox.directory}")


def _score_spool(folder: Path, config: Config) -> None:
    from ..live.spooled import score_files
    from ..sources.rfpipe.spool import files_in

    if paths := files_in(folder):
        score_files(paths, config)
        say(f"Scored {len(paths)} files that a search had left in {folder}")


@click.command(cls=Command, examples=["rfkalman doctor --store rfkalman-demo.sqlite"])
@_spool_option("Also check the tap's spool in this folder.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for monitoring.")
@click.option(
    "--preferences",
    type=options.FILE,
    help="A YAML file with rfpipe's named sets of preferences. [default: the settings file]",
)
@options.settings
def doctor(spool: Path | None, as_json: bool, preferences: Path | None, config: Config) -> int:
    """Check the settings, rfpipe and the store, and say what to fix.

    The exit status is 1 if there is a problem.
    """
    from ..doctor.checks import examine, examine_kernels
    from ..live.kernels import compile_kernels
    from ..statistic.jit import is_cached

    settings_file = click.get_current_context().params["config"] or os.environ.get(
        "RFKALMAN_CONFIG"
    )
    report = examine(config, spool, preferences or (Path(settings_file) if settings_file else None))
    report.findings.append(examine_kernels(is_cached(lambda: compile_kernels(config))))
    if as_json:
        print(json.dumps(report.as_json()))
    else:
        headings = ("", "check", "result")
        print_table(TextTable(headings, report.findings, numeric=(False, False, False)))
    return not report.is_healthy


@click.command(
    cls=Command,
    examples=["rfkalman prune --store rfkalman-demo.sqlite --older-than 90 --below 7 --dry-run"],
)
@click.option(
    "--older-than",
    type=options.NOT_NEGATIVE,
    metavar="DAYS",
    help="Choose candidates that were last scored more than DAYS ago.",
)
@click.option(
    "--below",
    type=options.NUMBER,
    metavar="SNR",
    help="Choose those whose kalman_snr, or else snr1, is under SNR.",
)
@click.option("--dry-run", is_flag=True, help="Count what would be removed, and stop.")
@_spool_option("Also remove half-written files from the tap's spool in this folder.")
@options.settings
def prune(
    older_than: float | None, below: float | None, dry_run: bool, spool: Path | None, config: Config
) -> None:
    """Free space by removing saved spectra, but never a score.

    The candidates that --older-than and --below choose can then no longer be drawn or rescored.
    With both, a candidate must meet both, and a labelled one is never chosen. Any of them that
    were set aside in the outbox move to its subfolder "retired". Spectra that belong to no
    candidate, and half-written files, are always removed.
    """
    from ..live.spooled import abandoned_in
    from ..outbox.outbox import Outbox
    from ..outbox.prune import remove_leftovers, retire
    from ..stores import open_store
    from ..stores.protocol import Choice

    before_us = None
    if older_than is not None:
        before_us = round(max(time.time() - older_than * SECONDS_PER_DAY, 0) * 1e6)
    choice = Choice(before_us, below)
    if spool and not spool.is_dir():
        raise ConfigError(f"the spool {spool} is not a folder")
    # Opening it to read fails if it is missing: a mistyped name must not become a new store.
    open_store(config=config, read_only=True).close()

    # The outbox comes first, as a full disk here is no reason to need the server.
    outbox = Outbox(config)
    leftovers = remove_leftovers(outbox, dry_run)
    for path in abandoned_in(spool) if spool else ():
        leftovers += 1
        if not dry_run:
            path.unlink(missing_ok=True)
    removed, moved = ("Would remove", "Would move") if dry_run else ("Removed", "Moved")
    say(f"{removed} {leftovers} leftover files")
    retired = retire(outbox, choice, dry_run)
    say(f"{moved} {retired} scores that were set aside to {outbox.directory / 'retired'}")
    with open_store(config=config, read_only=dry_run) as store:
        pruned = store.prune(choice, dry_run)
    say(f"{removed} {pruned.orphans} spectra that no document names")
    say(f"{removed} {pruned.spectra} saved spectra")
    if choice == Choice():
        say("No candidates were chosen; see --older-than and --below", aside=True)
