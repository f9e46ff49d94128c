"""The seeded studies behind the documented figures."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import ConfigError
from ..output.text import TextTable
from . import options
from .console import print_table
from .help import Command

if TYPE_CHECKING:
    from ..sources import ReadOptions

# Each is a module of `rfkalman.studies` with a function ``run``.
_STUDIES = {
    "calibration": "Does noise pass kalman_snr as rarely as it should?",
    "sensitivity": "How faint a burst does each method find?",
    "interference": "How much interference passes, and how many bursts are lost?",
    "fit": "Are the errors of a burst's fitted values true?",
    "imaging": "How many more bursts does rescue find? It needs rfpipe.",
    "targets": "How faint a known repeater is found? It needs rfpipe.",
    "null": "How is the score of pure noise distributed?",
    "efficiency": "How near does it come to a perfect matched filter?",
    "gain": "How much S/N does a population of bursts gain?",
    "refinement": "How many false alarms does rfkalman search's refining add?",
}
_SIMULATED_ONLY = ("sensitivity", "refinement", "imaging", "targets", "fit")


@click.command(cls=Command, examples=["rfkalman study efficiency --quick"], choices=_STUDIES)
@click.argument("name", metavar="NAME", type=click.Choice(list(_STUDIES)))
@click.argument("bursts", nargs=-1, type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder to write to. [default: this one]",
)
@options.seed
@click.option("--quick", is_flag=True, help="Simulate less, for a rough answer much sooner.")
@options.reading
def study(
    name: str, bursts: tuple[Path, ...], output: Path, seed: int, quick: bool, options: ReadOptions
) -> int:
    """Measure false alarms and sensitivity on simulated data.

    It writes its table and figure as study-NAME.csv and study-NAME.png.

    Given files of your own BURSTS, efficiency and gain use their spectra, and null and calibration
    use their noise. interference takes filterbank or PSRFITS files, and puts its events into their
    noise as well as into simulated noise.
    """
    from ..studies.plan import Plan, write
    from ..studies.templates import load_bursts, load_recordings

    if bursts and name in _SIMULATED_ONLY:
        raise ConfigError(f"the {name} study uses simulated data only")
    output.mkdir(parents=True, exist_ok=True)
    if name == "interference":
        plan = Plan(seed, quick, recordings=load_recordings(bursts))
    else:
        plan = Plan(seed, quick, load_bursts(bursts, options))
    outcome = importlib.import_module(f"rfkalman.studies.{name}").run(plan)
    numeric = [not isinstance(cell, str) for cell in outcome.rows[0]]
    cells = [
        [cell if isinstance(cell, str) else f"{cell:.4g}" for cell in row] for row in outcome.rows
    ]
    print_table(TextTable(outcome.titles, cells, numeric))
    click.echo(outcome.verdict)
    for path in write(outcome, output / f"study-{name}"):
        click.echo(f"Wrote {path}", err=True)
    return not outcome.passed
