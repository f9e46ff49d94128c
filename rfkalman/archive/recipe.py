"""The hash of all that decides what reading a file gives. Progress counts only under one recipe."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePath

from ..config import Config
from ..config.hashing import hashed_values, short_hash
from ..model.method import METHOD_VERSION
from ..sources import ReadOptions

# What the recipe covers of `ReadOptions`; see `hashed_values`. Never change what is listed here.
ALWAYS_HASHED = (
    "dm",
    "time",
    "width",
    "axes",
    "data",
    "only_data",
    "min_snr",
    "min_dm",
    "max_dm",
    "link_time",
    "link_dm",
    "sdm",
    "gains",
)
# Add each new field of `ReadOptions` here, with the default that it starts with.
LEFT_OUT_AT: dict[str, object] = {
    "bdfs": None,
    "ra": None,
    "dec": None,
    "mjd": None,
    "list_format": None,
    "more_data": (),
    "along": (),
    "working_folder": None,
}


def recipe_of(config: Config, options: ReadOptions) -> str:
    """A hash of the method's version, the settings that change a record, and the reading flags."""
    # These follow from which other files were named, and naming more must not undo progress. The
    # ledger follows those that a file was really read with.
    own = replace(options, only_data=None, more_data=(), along=(), working_folder=None)
    values = hashed_values(own, ALWAYS_HASHED, LEFT_OUT_AT)
    flags = ", ".join(f"{name}={_spelt(value)}" for name, value in values.items())
    # This text is a stored format: its class names are fixed words that follow no renaming.
    settings = f"{METHOD_VERSION}, '{config.scoring.fingerprint}', {config.save_spectra}"
    return short_hash(f"({settings}, ReadOptions({flags}))", digits=16)


def _spelt(value: object) -> str:
    if isinstance(value, PurePath):
        return f"PosixPath({value.as_posix()!r})"
    return repr(value)
