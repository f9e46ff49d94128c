"""Commands that read a store."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..config import Config
from ..errors import ConfigError
from . import options
from .console import print_candidates, print_json, say
from .help import Command
from .options import Keywords

if TYPE_CHECKING:
    from ..stores.protocol import Store
    from ..stores.query import Query

_TABLE_ROWS = 50


@click.command(cls=Command, examples=["rfkalman query --store rfkalman-demo.sqlite --rescued"])
@options.filters
@options.settings
@options.as_json
def query(filters: Keywords, config: Config, as_json: bool) -> None:
    """List stored candidates, best first.

    The table has the first 50 unless --limit says otherwise. --json prints all of them.
    """
    wanted = query_of(filters, config)
    with _opened(config) as store:
        if as_json:
            print_json(store.find(wanted))
            return
        shown = replace(wanted, limit=_TABLE_ROWS) if wanted.limit is None else wanted
        documents = list(store.find(shown))
        print_candidates(documents)
        total = store.count(wanted)
    if total == 0:
        click.echo("No match.", err=True)
    elif total != len(documents):
        click.echo(f"{len(documents)} of {total} matches; see --limit", err=True)


@click.command(
    cls=Command,
    examples=["rfkalman export best.fits --store rfkalman-demo.sqlite --min-kalman-snr 8"],
)
@click.argument("output", type=options.OUTPUT)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "ecsv", "fits", "votable", "latex"]),
    help="The file's format. [default: told from the end of its name]",
)
@click.option("--force", is_flag=True, help="Replace OUTPUT if it exists.")
@options.filters
@options.settings
def export(
    output: Path, file_format: str | None, force: bool, filters: Keywords, config: Config
) -> None:
    """Write stored candidates as CSV, ECSV, FITS, VOTable or LaTeX."""
    from ..output.export import SUFFIXES
    from ..output.export import export as write

    file_format = file_format or SUFFIXES.get(output.suffix.lower())
    if file_format is None:
        raise ConfigError(
            f"{output}: end the name in .csv, .ecsv, .fits, .vot or .tex, or give --format"
        )
    if output.is_file() and not force:
        raise ConfigError(f"{output} exists; give --force to replace it")
    wanted = query_of(filters, config)
    with _opened(config) as store:
        count = write(store.find(wanted), output, file_format)
    say(f"Wrote {count} candidate{'s' * (count != 1)} to {output}", aside=True)


@click.command(
    cls=Command, examples=["rfkalman dashboard --store rfkalman-demo.sqlite --allow-labels"]
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8050,
    show_default=True,
    help="The port to listen on. 0 picks a free one.",
)
@click.option(
    "--host",
    metavar="ADDRESS",
    default="127.0.0.1",
    show_default=True,
    help="The address to listen on. There is no login, so whoever reaches it sees everything.",
)
@click.option("--allow-labels", is_flag=True, help="Let the page label candidates.")
@click.option(
    "--user", metavar="NAME", help="The name to give labels under. [default: this account's name]"
)
@click.option(
    "--known-as",
    metavar="NAME",
    multiple=True,
    help="Another host name under which people reach it, such as a proxy's.",
)
@options.settings
def dashboard(
    port: int,
    host: str,
    allow_labels: bool,
    user: str | None,
    known_as: tuple[str, ...],
    config: Config,
) -> None:
    """Rank, inspect and label stored candidates in a web browser.

    It serves a page and a JSON API until Ctrl-C, and changes nothing without --allow-labels.
    """
    from ..dashboard import serve
    from ..stores.labels import chosen_user

    if user is not None and not allow_labels:
        raise ConfigError("--user says whose labels are given, so it needs --allow-labels")

    def announce(url: str) -> None:
        click.echo(f"Dashboard at {url} (Ctrl-C stops)", err=True)

    serve(
        config, host, port, announce, chosen_user(user, config) if allow_labels else None, known_as
    )


def _opened(config: Config) -> Store:
    from ..stores import open_store

    return open_store(config=config, read_only=True)


def query_of(filters: Keywords, config: Config) -> Query:
    """The query that the filter flags stand for."""
    from ..stores.query import Query

    rescued = config.threshold if filters.pop("rescued") else None
    stale_against = config.scoring.fingerprint if filters.pop("stale") else None
    return Query(**filters, rescued=rescued, stale_against=stale_against)
