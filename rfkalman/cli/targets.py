"""The search of known sources: in an archived observation, and what has been searched."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from ..config import Config
from ..errors import ConfigError
from . import options
from .console import print_table, say
from .help import Command

if TYPE_CHECKING:
    from ..model.candidate import Document
    from ..sources.rfpipe.tap.description import Target


@click.command(cls=Command, examples=["rfkalman targets --store rfkalman-demo.sqlite"])
@click.option(
    "--min-mjd",
    type=options.Time(is_upper_bound=False),
    help="Count only from this MJD or date on.",
)
@click.option(
    "--max-mjd", type=options.Time(is_upper_bound=True), help="Count only up to this MJD or date."
)
@click.option("--json", "as_json", is_flag=True, help="Print each target as one line of JSON.")
@options.settings
def targets(min_mjd: float | None, max_mjd: float | None, as_json: bool, config: Config) -> None:
    """Show how long and how deeply each target has been searched.

    Its events are the bursts under its name in the time searched, whoever found them.
    """
    from ..output.exposure import coverage_of, coverage_table, events_of, refusal_lines
    from ..stores import open_store

    with open_store(config=config, read_only=True) as store:
        coverages = coverage_of(store.exposures(), min_mjd, max_mjd)
        events = events_of(coverages, store, min_mjd, max_mjd)
    if as_json:
        for coverage in coverages:
            print(json.dumps(coverage.as_json(events[coverage.target])))
    elif coverages:
        print_table(coverage_table(coverages, events))
        for line in refusal_lines(coverages):
            say(line)
    elif min_mjd is not None or max_mjd is not None:
        say("No target was searched in that span of time.", aside=True)
    else:
        say("No target has been searched; see the setting targets.", aside=True)


def targets_asked_for(
    ra: float | None, dec: float | None, dms: tuple[float, float] | None, config: Config
) -> list[Target]:
    """The source at a position, under its name if a catalogue has it; or else the settings' own."""
    from ..search.targets import targets_of
    from ..sky.matching import known_sources
    from ..sky.position import LEAST_REACH_ARCSEC, Position, Sighting
    from ..sources.rfpipe.tap.description import Target

    if ra is None and dec is None and config.targets:
        listed = targets_of(config)
        return [one._replace(min_dm=dms[0], max_dm=dms[1]) for one in listed] if dms else listed
    if ra is None or dec is None or dms is None:
        raise ConfigError(
            "to search an SDM, give --ra, --dec, --min-dm and --max-dm, or set targets"
        )
    if dms[0] > dms[1]:
        raise ConfigError("--min-dm is above --max-dm")
    position = Position(ra, dec)
    sighting = Sighting(position, LEAST_REACH_ARCSEC, sum(dms) / 2, (dms[1] - dms[0]) / 2 + 1, True)
    known = known_sources(config).match(sighting)
    name = known.name if known else "J" + str(position).replace(":", "").replace(" ", "")
    return [Target(name, ra, dec, 0.0, *dms, is_repeater=known is None or known.is_repeater)]


def print_coverage(documents: Sequence[Document]) -> bool:
    """Say on standard error what a search has covered, and return whether that was nothing."""
    from ..model.exposure import EXPOSURE
    from ..model.known import TARGET
    from ..output.exposure import coverage_of, coverage_table, refusal_lines

    coverages = coverage_of(item for item in documents if item["kalman_status"] == EXPOSURE)
    events = Counter(item[TARGET] for item in documents if TARGET in item)
    for line in (*coverage_table(coverages, events).lines(), *refusal_lines(coverages)):
        say(line, aside=True)
    return not any(coverage.threshold for coverage in coverages)
