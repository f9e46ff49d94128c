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
from ..config.settings import with_absolute_catalogues
from ..errors import ConfigError
from ..model.dialects import DIALECTS
from ..model.flags import FLAGS
from ..model.labels import LABELS
from ..model.statuses import STATUSES
from ..model.times import TIME_FORMS, mjd_in
from ..stores.query import SORT_FIELDS
from .help import GroupedOption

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


class Time(click.ParamType):
    """An MJD or a date, which gives an MJD. See `mjd_in`."""

    name = "time"

    def __init__(self, is_upper_bound: bool) -> None:
        self._is_upper_bound = is_upper_bound

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        mjd = mjd_in(str(value), self._is_upper_bound)
        if mjd is None:
            self.fail(f"{value} is not {TIME_FORMS}.", param, ctx)
        return mjd


NUMBER = Number()
POSITIVE = NumberRange(0, min_open=True)
NOT_NEGATIVE = NumberRange(0)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)

as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print each candidate in full, as one line of JSON."
)
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
    help="Another number gives another simulation.",
)
progress = click.option(
    "--progress/--no-progress", default=None, help="Show a progress bar. [default: on a terminal]"
)


def _grouped(
    name: str, build: Callable[[Keywords], object], sections: dict[str, dict[str, Keywords]]
) -> Callable[[Command], Command]:
    """Make a decorator that adds several flags to a command, and hands them over as one argument.

    Parameters
    ----------
    name
        The command's argument.
    build
        Makes that argument from the flags' values, by name. A flag that was not given is None.
    sections
        Under each heading of ``--help``, what `click.option` needs for each flag. ``min_dm``
        becomes ``--min-dm``, unless its details have other ``spellings``.
    """
    flags = {
        flag: {"cls": GroupedOption, "heading": heading, **details}
        for heading, section in sections.items()
        for flag, details in section.items()
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**arguments: object) -> object:
            values = {flag: arguments.pop(flag) for flag in flags}
            arguments[name] = build(values)
            return command(**arguments)

        # Decorators apply from the bottom up, so this keeps the flags' order in --help.
        for flag, details in reversed(flags.items()):
            spellings = details.get("spellings", ["--" + flag.replace("_", "-")])
            for_click = {key: value for key, value in details.items() if key != "spellings"}
            click.option(*spellings, flag, **for_click)(gathered)
        return gathered

    return decorate


def _config(values: Keywords) -> Config:
    elastic = {name: values[name] for name in ("mode", "index") if values[name] is not None}
    scoring = {name: values[name] for name in ("tail", "sefd") if values.get(name) is not None}
    return load_config(
        values["config"],
        store=values["store"],
        threshold=values["threshold"],
        catalogues=values.get("catalogues") or None,
        elastic=elastic,
        scoring=scoring,
    )


def _config_with_sound_catalogues(values: Keywords) -> Config:
    """A command that ends stops at a bad row. One that serves a live search only names it."""
    config = with_absolute_catalogues(_config(values))
    if config.catalogues or config.targets:
        from ..sky.matching import reloaded

        if complaint := reloaded(config, is_checked=True).complaint():
            raise ConfigError(complaint)
    return config


_SETTINGS_FLAGS: dict[str, Keywords] = {
    "store": {
        "metavar": "STORE",
        "help": "Where the scores are kept: a SQLite file, or a server's http(s):// URL.",
    },
    "config": {
        "metavar": "FILE",
        "help": "A YAML file of settings. realfast.yml will do, with an rfkalman section.",
    },
    "threshold": {
        "type": NUMBER,
        "help": "The S/N at which your survey counts a detection. [default: 8]",
    },
    "index": {"metavar": "NAME", "help": "On a server, the candidates' index. [default: newcands]"},
    "mode": {
        "type": click.Choice(["realfast", "standalone"]),
        "help": "On a server, add scores to realfast's candidates, or keep whole candidates in an "
        "index of rfkalman's own. [default: realfast]",
    },
    "tail": {
        "type": click.Choice(["exact", "monte_carlo"]),
        "help": "How the paper's S/N(P+K) is worked out. monte_carlo reproduces published values. "
        "[default: exact]",
    },
}
settings = _grouped("config", _config, {"Store and settings": _SETTINGS_FLAGS})
_SEFD: Keywords = {
    "type": POSITIVE,
    "metavar": "JY",
    "help": "The telescope's system-equivalent flux density, which gives fluences and peak fluxes.",
}
_NAMING_FLAGS: dict[str, Keywords] = _SETTINGS_FLAGS | {
    "catalogues": {
        "spellings": ["--catalogue"],
        "metavar": "FILE",
        "multiple": True,
        "help": "A table of known sources, whose names candidates get. Repeat it for more.",
    }
}
naming_settings = _grouped(
    "config", _config_with_sound_catalogues, {"Store and settings": _NAMING_FLAGS}
)
# For a command that scores data.
scoring_settings = _grouped(
    "config", _config_with_sound_catalogues, {"Store and settings": _NAMING_FLAGS | {"sefd": _SEFD}}
)


class Parallel(NamedTuple):
    """Where tasks are to run: in so many processes, or on a Dask cluster."""

    workers: int | None
    scheduler: str | None


def _parallel(values: Keywords) -> Parallel:
    if values["workers"] and values["scheduler"]:
        raise ConfigError("give --workers or --scheduler, not both")
    return Parallel(**values)


_PARALLEL_FLAGS: dict[str, Keywords] = {
    "workers": {
        "type": click.IntRange(1, 1024),
        "metavar": "N",
        "help": "Use N processes on this machine. [default: 1]",
    },
    "scheduler": {"metavar": "ADDRESS", "help": "Use the Dask cluster at this address instead."},
}
parallel = _grouped("parallel", _parallel, {"Working in parallel": _PARALLEL_FLAGS})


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


_PULSE_FLAGS: dict[str, Keywords] = {
    "dm": {"type": NUMBER, "help": "The pulse's DM, in pc/cm3."},
    "time": {
        "type": NOT_NEGATIVE,
        "metavar": "SECONDS",
        "help": "When it reaches the top of the band, counted from the file's start.",
    },
    "width": {
        "type": click.IntRange(1),
        "metavar": "SAMPLES",
        "help": "Its width. [default: the one with the best S/N]",
    },
    "axes": {
        "type": click.Choice(["time,freq", "freq,time"]),
        "help": "The order of a waterfall's axes, if its file does not say.",
    },
}
_RECORDING_FLAGS: dict[str, Keywords] = {
    "products": {
        "type": click.Choice(["iquv", "aabb"], case_sensitive=False),
        "help": "What a recording's four polarisation products are: iquv uses the first, and aabb "
        "sums the first two. [default: told from the data]",
    },
    "removed_dm": {
        "type": NumberRange(0, 1e5),
        "metavar": "DM",
        "help": "The DM to which a recording is already dedispersed, or 0 if it is not. "
        "[default: told from its header's refdm and the data]",
    },
}
_FOR_RECORDINGS = {"For a filterbank whose header is unclear": _RECORDING_FLAGS}
recording = _grouped("stated", dict, _FOR_RECORDINGS)
_LIST_FLAGS: dict[str, Keywords] = {
    "data": {
        "type": FILE,
        "multiple": True,
        "help": "The filterbank or PSRFITS file that was searched. Repeat it for more files.",
    },
    "list_format": {
        "type": click.Choice(list(DIALECTS), case_sensitive=False),
        "metavar": "PROGRAM",
        "help": f"What wrote the lists: {', '.join(DIALECTS)}. [default: told from each list]",
    },
    "link_time": {
        "type": NOT_NEGATIVE,
        "metavar": "SECONDS",
        "help": "Rows this close in time, and within --link-dm, are one event. "
        "Sub-bursts are scored apart only at the default. [default: 0.05]",
    },
    "link_dm": {
        "type": POSITIVE,
        "metavar": "DM",
        "help": "Rows this close in DM, and within --link-time, are one event. [default: 20]",
    },
}
_LIST_LIMITS: dict[str, Keywords] = {
    "min_snr": {
        "type": NUMBER,
        "spellings": ["--min-listed-snr", "--min-snr"],
        "help": "Leave out events that the list gives a lower S/N.",
    },
    "min_dm": {"type": NUMBER, "help": "Leave out events under this DM."},
    "max_dm": {"type": NUMBER, "help": "Leave out events over this DM."},
}
_VLA_FLAGS: dict[str, Keywords] = {
    "sdm": {
        "type": FOLDER,
        "help": "The observation or cut-out, for pickles that have no spectra.",
    },
    "gains": {"type": FILE, "help": "Its gain file, DATASETID.GN."},
    "bdfs": {"type": FOLDER, "help": "Where its BDF files are, if not inside it."},
    "ra": {
        "type": Angle(hours=True),
        "help": "To score a cut-out by hand, the burst's RA: degrees, or HH:MM:SS.",
    },
    "dec": {"type": Angle(hours=False), "help": "Its declination: degrees, or DD:MM:SS."},
    "mjd": {
        "type": POSITIVE,
        "metavar": "MJD",
        "help": "Its time at the top of the band, in place of --time.",
    },
}


vla_observation = _grouped(
    "observation",
    dict,
    {
        "For a VLA observation, which needs rfpipe": {
            "gains": _VLA_FLAGS["gains"],
            "bdfs": _VLA_FLAGS["bdfs"],
            "ra": _VLA_FLAGS["ra"] | {"help": "Where to search: degrees, or HH:MM:SS."},
            "dec": _VLA_FLAGS["dec"],
        }
    },
)


def _reading(list_limits: dict[str, Keywords]) -> Callable[[Command], Command]:
    sections = {
        "For one pulse in a data file": _PULSE_FLAGS,
        **_FOR_RECORDINGS,
        "For a search program's candidate list": _LIST_FLAGS | list_limits,
        "For VLA visibilities, which need rfpipe": _VLA_FLAGS,
    }
    return _grouped("options", _read_options, sections)


reading = _reading(_LIST_LIMITS)
# For a command that also has `filters`, whose flags of the same names serve instead.
reading_unfiltered = _reading({})


def _bounds(word: str, quantity: str, clearer_word: str | None = None) -> dict[str, Keywords]:
    """--min-WORD and --max-WORD, each also spelt with a `clearer_word` if there is one."""
    words = [clearer_word, word] if clearer_word else [word]
    return {
        f"{end}_{word}": {
            "type": NUMBER,
            "spellings": [f"--{end}-{each}" for each in words],
            "help": f"The {extreme} {quantity}.",
        }
        for end, extreme in (("min", "lowest"), ("max", "highest"))
    }


_KIND_FILTERS: dict[str, Keywords] = {
    "rescued": {
        "is_flag": True,
        "help": "Those under the search's threshold in snr1, and over it in kalman_snr. "
        "Where the search's threshold is not known, --threshold is used.",
    },
    "hide_interference": {"is_flag": True, "help": "Leave out those flagged as interference."},
    "flag": {"metavar": "FLAG", "help": f"Those with this flag, one of: {', '.join(FLAGS)}."},
    "status": {
        "metavar": "STATUS",
        "help": f"Those with this status, one of: {', '.join(STATUSES)}.",
    },
    "source": {"metavar": "NAME", "help": "Those from this source, spelt exactly."},
    "known_source": {"metavar": "NAME", "help": "Those that a catalogue gave this name, or mock."},
    "known": {"is_flag": True, "help": "Those of any known source, and mocks."},
    "hide_known": {
        "is_flag": True,
        "help": "Leave out mocks and known sources, but keep repeaters.",
    },
    "scan": {"metavar": "ID", "help": "Those from this scan (scanId)."},
    "dataset": {"metavar": "ID", "help": "Those from this observation (datasetId)."},
    "stale": {"is_flag": True, "help": "Those scored by an older method, or with other settings."},
    "undated": {"is_flag": True, "help": "Those whose time is not recorded."},
    "kept": {"is_flag": True, "help": "Old scores that reprocess --stale could not renew."},
}
_RANGE_FILTERS = {
    **_bounds("snr", "kalman_snr, which is the S/N with the spectrum", "kalman-snr"),
    **_bounds("snr1", "snr1, which is the search's own S/N"),
    **_bounds("gain", "kalman_snr / snr1"),
    **_bounds("dm", "DM, in pc/cm3"),
    **_bounds("width", "width, in seconds"),
    **{
        f"{end}_mjd": {
            "type": Time(is_upper_bound=end == "max"),
            "spellings": [f"--{end}-mjd", spelling],
            "help": f"The {extreme} time: an MJD, or a date in UTC such as 2023-02-25T14:30.",
        }
        for end, spelling, extreme in (("min", "--since", "earliest"), ("max", "--until", "latest"))
    },
    **_bounds("ra", "right ascension in degrees, using the refined position if there is one"),
    **_bounds("dec", "declination, in degrees"),
}
_LABEL_FILTERS: dict[str, Keywords] = {
    "label": {
        "type": click.Choice(list(LABELS)),
        "metavar": "LABEL",
        "help": f"Those with this label, one of: {', '.join(LABELS)}.",
    },
    "labelled": {"is_flag": True, "help": "Those with any label."},
    "unlabelled": {"is_flag": True, "help": "Those with no label."},
    "user": {"metavar": "NAME", "help": "Go by this user's labels alone. [default: anyone's]"},
}
_ORDER_FLAGS: dict[str, Keywords] = {
    "sort": {
        "metavar": "FIELD",
        "default": "kalman_snr",
        "show_default": True,
        "help": f"What to rank by, highest first: {', '.join(SORT_FIELDS)}.",
    },
    "ascending": {"is_flag": True, "help": "Put the lowest first."},
    "limit": {"type": click.IntRange(0), "metavar": "N", "help": "Take at most N."},
    "offset": {
        "type": click.IntRange(0),
        "metavar": "N",
        "default": 0,
        "help": "Pass over the first N.",
    },
}
filters = _grouped(
    "filters",
    dict,
    {
        "Choosing candidates": _KIND_FILTERS,
        "Choosing by value": _RANGE_FILTERS,
        "Choosing by label": _LABEL_FILTERS,
        "Order and number": _ORDER_FLAGS,
    },
)
