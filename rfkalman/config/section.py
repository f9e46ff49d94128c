"""What every group of settings does: it checks its values as it is made."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import ClassVar, TypeGuard, get_type_hints

from ..errors import ConfigError
from .values import converted

# A setting's place among the sections, such as ("scoring", "q").
Keys = tuple[str, ...]

# Evaluating annotations is slow, so it is done once for each class.
_HINTS: dict[type, dict[str, object]] = {}


@dataclass(frozen=True)
class Section:
    """A frozen dataclass whose fields are converted to their annotated types, or refused."""

    # What messages put before the names of its settings.
    _prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name, hint in _hints(type(self)).items():
            value = getattr(self, name)
            if not _is_section(hint):
                value = converted(value, hint, self._prefix + name)
            elif not isinstance(value, hint):
                changes = checked(hint, value, type(self))
                value = hint(**{keys[-1]: item for keys, item in changes.items()})
            object.__setattr__(self, name, value)


def keys_of(section: type[Section]) -> list[Keys]:
    """The place of every setting in `section`, and in the sections within it."""
    found: list[Keys] = []
    for name, hint in _hints(section).items():
        if _is_section(hint):
            found += [(name, *rest) for rest in keys_of(hint)]
        else:
            found.append((name,))
    return found


def checked(section: type[Section], values: object, root: type[Section]) -> dict[Keys, object]:
    """Check some of a section's settings, as a file or a caller gave them.

    Parameters
    ----------
    section
        The class whose settings they are.
    values
        A mapping, with a mapping for each inner section; an instance of `section`; or None.
    root
        The class of all settings, in which a misspelt or misplaced name is looked for.

    Returns
    -------
    dict
        Each converted value, by its place within `section`.
    """
    if values is None:
        return {}
    if isinstance(values, section):
        values = asdict(values)
    prefix = section._prefix
    if not isinstance(values, Mapping):
        raise ConfigError(f"{prefix.rstrip('.') or 'the settings'} must be 'key: value' lines")
    hints = _hints(section)
    result: dict[Keys, object] = {}
    for name, value in values.items():
        if name not in hints:
            advice = _suggestion(str(name), list(hints), root)
            raise ConfigError(f"unknown setting '{prefix}{name}'; {advice}")
        hint = hints[name]
        if _is_section(hint):
            for keys, item in checked(hint, value, root).items():
                result[(name, *keys)] = item
        else:
            result[(name,)] = converted(value, hint, prefix + name)
    return result


def _hints(section: type[Section]) -> dict[str, object]:
    if section not in _HINTS:
        hints = get_type_hints(section, include_extras=True)
        _HINTS[section] = {field.name: hints[field.name] for field in fields(section)}
    return _HINTS[section]


def _is_section(hint: object) -> TypeGuard[type[Section]]:
    return isinstance(hint, type) and issubclass(hint, Section)


def _suggestion(name: str, siblings: list[str], root: type[Section]) -> str:
    if name in ("password", "api_key"):
        return f"secrets come only from the environment: set RFKALMAN_ELASTIC_{name.upper()}"
    full_names = {keys[-1]: ".".join(keys) for keys in keys_of(root)}
    close = difflib.get_close_matches(name.lower(), [*full_names, *siblings, "rfkalman"], n=1)
    if close:
        return f"did you mean '{full_names.get(close[0], close[0])}'?"
    return f"use {', '.join(siblings)}"
