"""Flags that several commands share."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..config import Config, load_config
from ..errors import ConfigError

Command = Callable[..., Any]


class Number(click.FloatRange):
    """A float that is finite."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


NUMBER, POSITIVE, NOT_NEGATIVE = Number(), Number(0, min_open=True), Number(0)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)

as_json = click.option(
    "--json", "as_json", is_flag=True, help="One document a line, and nothing else."
)
progress = click.option(
    "--progress/--no-progress", default=None, help="Show a bar. [default: on a terminal]"
)


def _grouped(
    name: str, build: Callable[..., Any], **flags: dict[str, Any]
) -> Callable[[Command], Command]:
    """Add `flags` to a command, which gets what `build` makes of them as the one argument `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            built = build(**{flag: values.pop(flag) for flag in flags})
            return command(**values, **{name: built})

        for flag, details in reversed(flags.items()):
            click.option("--" + flag.replace("_", "-"), flag, **details)(gathered)
        return gathered

    return decorate


def _config(
    config: str | None, store: str | None, threshold: float | None, tail: str | None, **elastic: Any
) -> Config:
    given = {name: value for name, value in elastic.items() if value is not None}
    return load_config(
        config, store=store, threshold=threshold, elastic=given, scoring=tail and {"tail": tail}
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


def need_store(config: Config) -> str:
    if config.store is None:
        raise ConfigError("no store is named; give --store or set RFKALMAN_STORE")
    return config.store


def _read_options(**values: Any) -> Any:
    from ..sources import ReadOptions

    if values["gains"] and not values["sdm"]:
        raise ConfigError("--gains needs --sdm")
    values |= {name: value.absolute() for name, value in values.items() if isinstance(value, Path)}
    return ReadOptions(**{name: value for name, value in values.items() if value is not None})


reading = _grouped(
    "options",
    _read_options,
    dm={"type": NUMBER, "help": "The pulse's DM, in pc/cm3."},
    time={
        "type": NOT_NEGATIVE,
        "metavar": "SECONDS",
        "help": "Its time in the file, at the top of the band.",
    },
    width={
        "type": click.IntRange(1),
        "metavar": "SAMPLES",
        "help": "Its width. [default: the best boxcar]",
    },
    axes={
        "type": click.Choice(["time,freq", "freq,time"]),
        "help": "The order of a waterfall's axes.",
    },
    data={"type": FILE, "help": "The filterbank or PSRFITS that the lists refer to."},
    min_snr={"type": NUMBER, "help": "Leave out a list's clusters under this S/N."},
    min_dm={"type": NUMBER, "help": "Leave out those under this DM."},
    max_dm={"type": NUMBER, "help": "Leave out those over this DM."},
    link_time={"type": NOT_NEGATIVE, "help": "Seconds within which rows cluster. [default: 0.05]"},
    link_dm={"type": POSITIVE, "help": "DM within which rows cluster. [default: 20]"},
    sdm={
        "type": click.Path(exists=True, file_okay=False, path_type=Path),
        "help": "Make missing spectra from this.",
    },
    gains={"type": FILE, "help": "The SDM's gain file."},
)

_BOUNDED = {
    "snr": "kalman_snr",
    "snr1": "snr1",
    "gain": "gain",
    "dm": "DM",
    "width": "width in s",
    "mjd": "MJD",
}
filters = _grouped(
    "filters",
    dict,
    **{
        f"{end}_{word}": {"type": NUMBER, "help": f"The {meaning} {name}."}
        for word, name in _BOUNDED.items()
        for end, meaning in (("min", "lowest"), ("max", "highest"))
    },
    source={"help": "Exactly this source."},
    scan={"help": "Exactly this scanId."},
    dataset={"help": "Exactly this datasetId."},
    status={"help": "This kalman_status."},
    flag={"help": "Those with this flag."},
    rescued={"is_flag": True, "help": "Under the threshold in snr1, and over it in kalman_snr."},
    hide_interference={"is_flag": True, "help": "Leave out those flagged as interference."},
    stale={"is_flag": True, "help": "Those scored by another method version or other settings."},
    sort={"default": "kalman_snr", "show_default": True, "help": "The field to sort by."},
    ascending={"is_flag": True, "help": "Lowest first."},
    limit={"type": click.IntRange(0), "help": "At most so many."},
    offset={"type": click.IntRange(0), "default": 0, "help": "Pass over so many first."},
)
