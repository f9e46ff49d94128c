"""Commands that tell people of bursts, and name the sources that are already known."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from ..config import Config
from ..errors import ConfigError, logger_of
from ..output.text import TextTable
from . import options
from .console import print_table, say
from .help import Command
from .options import Keywords
from .queries import query_of

if TYPE_CHECKING:
    from ..outbox.announcements import Announcement, Delivery

logger = logger_of(__name__)

_NAMES_SHOWN = 20
_printing = threading.Lock()  # each receiver has a thread


@click.command(cls=Command, examples=["rfkalman alert --store rfkalman-demo.sqlite --dry-run"])
@click.option("--once", is_flag=True, help="Announce what is in the store now, and stop.")
@click.option("--dry-run", is_flag=True, help="List what would be sent, and why not the rest.")
@options.settings
def alert(once: bool, dry_run: bool, config: Config) -> bool:
    """Tell people of new bursts in a store, by message and VOEvent.

    It runs until Ctrl-C. The settings under alerts say who is told, and of what. With --once, the
    exit status is 1 if a receiver has failed; the next run tries it again.
    """
    from ..alerts.announcer import announcer_of

    config.required_store()
    if dry_run:
        _print_preview(config)
        return False
    if not once:
        _wait_for_file(config)
    with announcer_of(config, _tell) as announcer:
        if once:
            has_failed = announcer.once()
            counts = announcer.record.counts()
            if counts and counts.held:
                say(f"Events that wait for the storm's next summary: {counts.held}", aside=True)
            return has_failed
        from ..live.kernels import compile_kernels

        compile_kernels(config)  # which the plots need
        announcer.warm_up()
        say(f"Following {config.store}; Ctrl-C stops.", aside=True)
        announcer.follow()
    return False


def _wait_for_file(config: Config) -> None:
    """A search makes its store only when it has the first candidate."""
    from ..alerts.announcer import LOOK_EVERY_S
    from ..stores import file_of

    file = file_of(config.required_store())
    if file is not None and file.parent.is_dir() and not file.exists():
        logger.warning("there is no store %s yet, so alert waits for it", file)
        while not (file.exists() and file.stat().st_size):
            time.sleep(LOOK_EVERY_S)


def _tell(announcement: Announcement, delivery: Delivery) -> None:
    what = announcement.title if announcement.is_summary else announcement.documents[0]["candId"]
    note = f" ({delivery.note})" if delivery.note else ""
    if delivery.state == "failed":
        logger.error("%s failed for %s%s; it will be tried again", delivery.name, what, note)
    else:
        with _printing, suppress(OSError):  # it has gone, which matters more
            say(f"{delivery.name}: {delivery.state}: {what}{note}")


def _print_preview(config: Config) -> None:
    from ..alerts.dry_run import preview

    verdicts, unlisted, receivers = preview(config)
    rows = []
    for verdict in sorted(verdicts, key=lambda verdict: verdict.silence is not None):
        snr = verdict.stored.get("kalman_snr")
        action = "silent" if verdict.silence else "summary" if verdict.in_storm else "announce"
        why = verdict.silence or " ".join(verdict.caveats)
        rows.append([action, "-" if snr is None else f"{snr:.2f}", verdict.stored["candId"], why])
    if rows:
        print_table(
            TextTable(("", "kalman_snr", "candId", "why"), rows, (False, True, False, False))
        )
    if unlisted:
        say(f"{unlisted} others are too faint, too old, flagged or known.")
    count = sum(verdict.silence is None for verdict in verdicts)
    stormy = sum(verdict.in_storm for verdict in verdicts)
    how = f", {stormy} of them in a storm's summary" if stormy else ""
    to = ", ".join(receivers) or "nobody yet; set alerts.notify or alerts.voevents"
    say(f"Events that would go: {count}{how}. They would go to {to}.")


@click.command(
    cls=Command,
    examples=["rfkalman identify --store rfkalman-demo.sqlite --catalogue known.csv"],
)
@click.option(
    "--galactic-dm",
    is_flag=True,
    help="Also store the Galaxy's DM, which takes over a second for each direction.",
)
@click.option("--dry-run", is_flag=True, help="Count what would change, and stop.")
@options.filters
@options.naming_settings
@options.progress
def identify(
    galactic_dm: bool, dry_run: bool, filters: Keywords, config: Config, progress: bool | None
) -> None:
    """Name stored candidates that are known sources.

    The catalogues replace any names that were given before. In realfast's index, its mocks are
    marked too.
    """
    from ..archive.identify import identify as apply
    from ..sky.matching import known_sources
    from ..stores import needs_documents, open_existing, open_store

    config.required_store()
    if not (config.catalogues or config.targets or galactic_dm or needs_documents(config)):
        raise ConfigError("give --catalogue FILE, or set catalogues")
    catalogue = known_sources(config).catalogue
    for note in catalogue.notes:
        logger.warning("%s", note)
    query = query_of(filters, config)
    with open_store(config=config, read_only=True) if dry_run else open_existing(config) as store:
        counts = apply(store, query, config, galactic_dm, dry_run, progress)
    rows = [[str(count), name] for name, count in counts.names.most_common(_NAMES_SHOWN)]
    if rows:
        print_table(TextTable(("candidates", "known source"), rows, (True, False)))
    changed = "would change" if dry_run else "changed"
    say(
        f"Of {counts.read} candidates, {counts.names.total()} are known and {counts.changed} "
        f"{changed}. The catalogues have {len(catalogue.sources)} sources."
    )
