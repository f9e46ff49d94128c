"""Checking who gives a label, and which."""

from __future__ import annotations

import getpass
import unicodedata

from ..config import Config
from ..errors import ConfigError
from ..model.labels import LABELS

_LONGEST_NAME = 64


def user_name(name: str) -> str:
    """`name` as it is stored, which is the same however its accents were typed."""
    tidy = unicodedata.normalize("NFC", " ".join(name.split()))
    if not 0 < len(tidy) <= _LONGEST_NAME or not tidy.isprintable():
        raise ConfigError(f"user must be a name of 1 to {_LONGEST_NAME} printable characters")
    return tidy


def chosen_user(given: str | None, config: Config) -> str:
    """The name that is `given`, or else the ``user`` setting, or else this account's name."""
    for name in (given, config.user):
        if name is not None:
            return user_name(name)
    try:
        return user_name(getpass.getuser())
    except (KeyError, OSError):
        raise ConfigError("this account has no name, so give --user") from None


def check_label(label: str | None) -> None:
    """Refuse what is neither a label nor None."""
    if label is not None and label not in LABELS:
        raise ConfigError(f"label must be one of {', '.join(LABELS)}, not {label!r}")
