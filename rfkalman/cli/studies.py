"""The seeded studies behind the documented figures."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import ConfigError
from ..output.table import TextTable
from . import options
from .printing import print_table

if TYPE_CHECKING:
    from ..sources import ReadOptions

# Each is a module of `rfkalman.studies` with a function ``run``.
_STUDIES = (
    "calibration",
    "sensitivity",
    "null",
    "efficiency",
    "gain",
    "refinement",
    "interference",
    "imaging",
)
_SIMULATED_ONLY = ("sensitivity", "refinement", "imaging")


@click.command()
@click.argument("name", type=click.Choice(_STUDIES))
@click.argument("bursts", nargs=-1, type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="A folder.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--quick", is_flag=True, help="Fewer draws: seconds instead of minutes.")
@options.reading
def study(
    name: str, bursts: tuple[Path, ...], output: Path, seed: int, quick: bool, options: ReadOptions
) -> int:
    """Run a study, and write its table and figure as study-NAME.csv and .png.

    Given files of BURSTS, efficiency and gain use their spectra as templates, and null and
    calibration use their noise patterns. interference takes filterbank or PSRFITS files, and
    injects its events into their noise as well as into simulated noise. imaging needs rfpipe.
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
