"""Commands around the live search."""

from __future__ import annotations

import runpy
import sys
from collections.abc import Callable
from pathlib import Path

import click

from ..config import Config
from ..errors import StoreError
from ..output.table import TextTable
from . import options
from .printing import print_table


@click.command(context_settings={"allow_interspersed_args": False})
@options.settings
@click.argument("script", type=options.FILE)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def run(script: Path, arguments: tuple[str, ...], config: Config) -> Callable[[], None]:
    """Run an unchanged Python SCRIPT with the hook registered. What follows SCRIPT is the
    script's.
    """
    from ..hooks.attach import register

    def start() -> None:
        sys.argv = [str(script), *arguments]
        runpy.run_path(str(script), run_name="__main__")

    sys.path.insert(0, str(script.resolve().parent))
    register(config)
    return start  # for `main` to call, outside its handling of errors


@click.command()
@click.option("--parked", is_flag=True, help="Also try again those that were set aside.")
@options.settings
def sync(parked: bool, config: Config) -> None:
    """Deliver the scores that wait in this machine's outbox."""
    from ..stores import open_store
    from ..stores.outbox import Outbox

    config.required_store()
    outbox = Outbox(config)
    if parked:
        outbox.unpark()
    nothing_to_send = not outbox.batches()
    try:
        with open_store(config=config, read_only=nothing_to_send) as store:
            store.packed(["any"])  # even with nothing to send, say if the store cannot be reached
            delivery = outbox.deliver(store, outbox.batches())
    except StoreError as error:
        raise StoreError(
            f"{error}; {outbox.backlog().waiting} scores wait in {outbox.directory}"
        ) from error
    backlog = outbox.backlog()
    aside = sum(backlog.parked.values())
    click.echo(f"{delivery.delivered} delivered, {backlog.waiting} waiting, {aside} set aside")
    for sentence in backlog.routine():
        click.echo(sentence)
    if backlog.waiting or aside:
        reason = delivery.reason or next(iter(backlog.parked), "they arrived during this run")
        raise StoreError(f"not all were delivered: {reason}; they are kept in {outbox.directory}")


@click.command()
@options.settings
def doctor(config: Config) -> int:
    """Check settings, host, server, mapping and backlog, and say what to fix."""
    from ..hooks.doctor import examine

    findings = list(examine(config))
    print_table(TextTable(("", "check", "result"), findings, numeric=(False, False, False)))
    return any(finding.level == "problem" for finding in findings)
