"""Flags that several commands share."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ..config import Config, load_config
from ..errors import ConfigError
from ..model.dialects import DIALECTS
from ..model.labels import LABELS

if TYPE_CHECKING:
    from ..sources import ReadOptions

Command = Callable[..., object]
Decorator = Callable[[Any], Any]
# Keyword arguments that are passed on: the details of a flag, or the values of several.
Keywords = dict[str, Any]


class Number(click.types.FloatParamType):
    """A float that is finite. click's own also takes "nan" and "inf"."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class NumberRange(Number, click.FloatRange):
    """A finite float within bounds, which ``--help`` shows."""


class Angle(click.ParamType):
    """A right ascension, whose sexagesimal form is in `hours`, or a declination. Gives degrees."""

    name = "angle"

    def __init__(self, hours: bool) -> None:
        self._hours = hours

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        from astropy.coordinates import Latitude, Longitude

        is_plain = re.fullmatch(r"[-+\d.eE]+", str(value).strip())
        unit = "hourangle" if self._hours and not is_plain else "deg"
        try:
            kind = Longitude if self._hours else Latitude
            return float(kind(float(value) if is_plain else value, unit=unit).deg)
        except (ValueError, TypeError):
            what = "right ascension" if self._hours else "declination"
            self.fail(f"{value} is not a {what}.", param, ctx)


NUMBER = Number()
POSITIVE = NumberRange(0, min_open=True)
NOT_NEGATIVE = NumberRange(0)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)

as_json = click.option(
    "--json", "as_json", is_flag=True, help="One document a line, and nothing else."
)
progress = click.option(
    "--progress/--no-progress", default=None, help="Show a bar. [default: on a terminal]"
)


def _grouped(
    name: str, build: Callable[[Keywords], object], **flags: Keywords
) -> Callable[[Command], Command]:
    """Make a decorator that adds several flags to a command, and hands them over as one argument.

    Parameters
    ----------
    name
        The command's argument.
    build
        Makes that argument from the flags' values, by name. A flag that was not given is None.
    **flags
        What `click.option` needs for each. ``min_dm`` becomes ``--min-dm``.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**arguments: object) -> object:
            values = {flag: arguments.pop(flag) for flag in flags}
            arguments[name] = build(values)
            return command(**arguments)

        # Decorators apply from the bottom up, so this keeps the flags' order in --help.
        for flag, details in reversed(flags.items()):
            click.option("--" + flag.replace("_", "-"), flag, **details)(gathered)
        return gathered

    return decorate


def _config(values: Keywords) -> Config:
    elastic = {name: values[name] for name in ("mode", "index") if values[name] is not None}
    scoring = {"tail": values["tail"]} if values["tail"] else None
    return load_config(
        values["config"],
        store=values["store"],
        threshold=values["threshold"],
        elastic=elastic,
        scoring=scoring,
    )


settings = _grouped(
    "config",
    _config,
    store={"metavar": "STORE", "help": "A SQLite file or an http(s):// URL."},
    config={"metavar": "FILE", "help": "YAML settings; the host's realfast.yml will do."},
    mode={
        "type": click.Choice(["realfast", "standalone"]),
        "help": "Whose documents the server holds.",
    },
    index={"help": "The server's candidate index. [default: newcands]"},
    threshold={"type": NUMBER, "help": "The survey's S/N threshold. [default: 8]"},
    tail={"type": click.Choice(["exact", "monte_carlo"]), "help": "The tail behind S/N(P+K)."},
)


class Parallel(NamedTuple):
    """Where tasks are to run: in so many processes, or on a Dask cluster."""

    workers: int | None
    scheduler: str | None


def _parallel(values: Keywords) -> Parallel:
    if values["workers"] and values["scheduler"]:
        raise ConfigError("give --workers or --scheduler, not both")
    return Parallel(**values)


parallel = _grouped(
    "parallel",
    _parallel,
    workers={"type": click.IntRange(1, 1024), "help": "Processes on this machine. [default: 1]"},
    scheduler={"metavar": "ADDRESS", "help": "An existing Dask cluster."},
)


def _read_options(values: Keywords) -> ReadOptions:
    from ..sources import ReadOptions

    if values["gains"] and not values["sdm"] and values["ra"] is None:
        raise ConfigError("--gains needs --sdm, or a cut-out and a burst's --ra and --dec")
    if values["time"] is not None and values["mjd"] is not None:
        raise ConfigError("give --time or --mjd, not both")
    data_files = [path.absolute() for path in values.pop("data")]
    if data_files:
        values |= {"data": data_files[0], "more_data": tuple(data_files[1:])}
    given = {name: value for name, value in values.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, Path):  # workers may have another working directory
            given[name] = value.absolute()
    return ReadOptions(**given, working_folder=Path.cwd())


_READING_FLAGS: dict[str, Keywords] = {
    "dm": {"type": NUMBER, "help": "The pulse's DM, in pc/cm3."},
    "time": {
        "type": NOT_NEGATIVE,
        "metavar": "SECONDS",
        "help": "Its time in the file, at the top of the band.",
    },
    "width": {
        "type": click.IntRange(1),
        "metavar": "SAMPLES",
        "help": "Its width. [default: the best boxcar]",
    },
    "axes": {
        "type": click.Choice(["time,freq", "freq,time"]),
        "help": "The order of a waterfall's axes.",
    },
    "data": {
        "type": FILE,
        "multiple": True,
        "help": "The filterbank or PSRFITS that the lists refer to. Repeat it for more files.",
    },
    "list_format": {
        "type": click.Choice(list(DIALECTS), case_sensitive=False),
        "help": "The program that wrote the lists. [default: told from each list]",
    },
    "link_time": {
        "type": NOT_NEGATIVE,
        "help": "Seconds within which rows cluster. [default: 0.05]",
    },
    "link_dm": {"type": POSITIVE, "help": "DM within which rows cluster. [default: 20]"},
    "sdm": {"type": FOLDER, "help": "Make missing spectra from this observation or cut-out."},
    "gains": {"type": FILE, "help": "The SDM's gain file."},
    "bdfs": {"type": FOLDER, "help": "Where the SDM's BDFs are, if not inside it."},
    "ra": {
        "type": Angle(hours=True),
        "help": "In a cut-out, the burst's RA: degrees, or HH:MM:SS.",
    },
    "dec": {"type": Angle(hours=False), "help": "Its declination: degrees, or DD:MM:SS."},
    "mjd": {"type": POSITIVE, "help": "Its MJD at the top of the band, in place of --time."},
}
# For a command that also has `filters`, whose flags of the same names serve instead.
reading_unfiltered = _grouped("options", _read_options, **_READING_FLAGS)
reading = _grouped(
    "options",
    _read_options,
    **_READING_FLAGS,
    min_snr={"type": NUMBER, "help": "Leave out a list's clusters under this S/N."},
    min_dm={"type": NUMBER, "help": "Leave out those under this DM."},
    max_dm={"type": NUMBER, "help": "Leave out those over this DM."},
)


def _bounds(word: str, quantity: str) -> dict[str, Keywords]:
    return {
        f"min_{word}": {"type": NUMBER, "help": f"The lowest {quantity}."},
        f"max_{word}": {"type": NUMBER, "help": f"The highest {quantity}."},
    }


filters = _grouped(
    "filters",
    dict,
    **_bounds("snr", "kalman_snr"),
    **_bounds("snr1", "snr1"),
    **_bounds("gain", "gain"),
    **_bounds("dm", "DM"),
    **_bounds("width", "width in s"),
    **_bounds("mjd", "MJD"),
    **_bounds("ra", "right ascension, in degrees"),
    **_bounds("dec", "declination, in degrees"),
    source={"help": "Exactly this source."},
    scan={"help": "Exactly this scanId."},
    dataset={"help": "Exactly this datasetId."},
    status={"help": "This kalman_status."},
    flag={"help": "Those with this flag."},
    rescued={"is_flag": True, "help": "Under the threshold in snr1, and over it in kalman_snr."},
    hide_interference={"is_flag": True, "help": "Leave out those flagged as interference."},
    stale={"is_flag": True, "help": "Those scored by another method version or other settings."},
    kept={"is_flag": True, "help": "Stale scores that reprocess --stale had to keep."},
    label={"type": click.Choice(list(LABELS)), "help": "Those with this label."},
    labelled={"is_flag": True, "help": "Those with any label."},
    unlabelled={"is_flag": True, "help": "Those with no label."},
    user={"metavar": "NAME", "help": "Go by this user's labels alone. [default: anyone's]"},
    sort={"default": "kalman_snr", "show_default": True, "help": "The field to sort by."},
    ascending={"is_flag": True, "help": "Lowest first."},
    limit={"type": click.IntRange(0), "help": "At most so many."},
    offset={"type": click.IntRange(0), "default": 0, "help": "Pass over so many first."},
)
