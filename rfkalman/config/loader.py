"""Gathering the settings from a YAML file, the environment and the caller."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ConfigError, cause_of, expanded
from .section import Keys, checked, keys_of
from .settings import Config

SECRET_VARIABLES = ("RFKALMAN_ELASTIC_PASSWORD", "RFKALMAN_ELASTIC_API_KEY")
# The file may be the host's own realfast.yml, in which these sections are not ours.
_HOST_SECTIONS = {"rfpipe", "realfast"}

ConfigLike = Config | Mapping[str, object] | str | os.PathLike[str] | None
"""What a `config` parameter takes: a `Config`, a mapping of settings, or a YAML file's path."""


class _Layer(NamedTuple):
    """Some settings, and where a message should say that they came from."""

    origin: str
    values: object


def load_config(config: ConfigLike = None, **overrides: object) -> Config:
    """Gather the settings.

    Parameters
    ----------
    config
        A YAML file (``RFKALMAN_CONFIG`` by default), which the environment overrides. A mapping
        overrides the environment instead, and a `Config` is taken as it is.
    **overrides
        Top-level settings, or mappings for sections, that outrank the rest. None is ignored.

    Raises
    ------
    ConfigError
        If a setting is wrong. The message names the file or variable that it came from.
    """
    given = {name: value for name, value in overrides.items() if value is not None}
    values: dict[Keys, object] = {}
    for layer in [*_layers(config), _Layer("settings", given)]:
        try:
            values |= checked(Config, layer.values, root=Config)
        except ConfigError as error:
            raise ConfigError(f"{layer.origin}: {error}") from None
    return Config(**_nested(values))


def variables() -> list[tuple[str, Keys]]:
    """Each setting's environment variable and its keys, such as ``("scoring", "q")``."""
    return [("RFKALMAN_" + "_".join(keys).upper(), keys) for keys in keys_of(Config)]


def _layers(config: ConfigLike) -> Iterator[_Layer]:
    """The settings from each place, the weakest first."""
    if isinstance(config, Config):
        yield _Layer("settings", config)
        return
    if not isinstance(config, str | os.PathLike | Mapping | None):
        kind = type(config).__name__
        raise ConfigError(f"config must be a path, a mapping or a Config, not {kind}")
    path = config if isinstance(config, str | os.PathLike) else os.environ.get("RFKALMAN_CONFIG")
    if path:
        yield _Layer(str(path), _our_part(_read_yaml(Path(path))))
    for name, keys in variables():
        if text := os.environ.get(name):
            yield _Layer(name, _nested({keys: text}))
    if isinstance(config, Mapping):
        yield _Layer("settings", config.get("rfkalman", config))


def _nested(values: Mapping[Keys, object]) -> dict[str, Any]:
    """``{("scoring", "q"): 1}`` as ``{"scoring": {"q": 1}}``."""
    top: dict[str, Any] = {}
    for (*sections, name), value in values.items():
        level = top
        for section in sections:
            level = level.setdefault(section, {})
        level[name] = value
    return top


def _our_part(content: object) -> object:
    if not isinstance(content, dict):
        return content
    unsectioned = {key: value for key, value in content.items() if key not in _HOST_SECTIONS}
    ours = content.get("rfkalman", unsectioned)
    max_cc = _section(content, "realfast").get("max_cc")
    if isinstance(ours, dict) and max_cc is not None:
        return {"max_cc": max_cc} | ours
    return ours


class HostPreferences(NamedTuple):
    """rfpipe's named `sets` of preferences, and realfast's ``max_cc``."""

    sets: Mapping[str, Mapping[str, object]]
    max_cc: object = None


def host_preferences(path: Path) -> HostPreferences:
    """Those in a YAML file, which need have none."""
    content = _read_yaml(path)
    named = _section(content, "rfpipe").items()
    sets = {str(name): values for name, values in named if isinstance(values, dict)}
    return HostPreferences(sets, _section(content, "realfast").get("max_cc"))


def _section(content: object, name: str) -> dict[str, object]:
    section = content.get(name) if isinstance(content, dict) else None
    return section if isinstance(section, dict) else {}


def _read_yaml(path: Path) -> object:
    import yaml

    class Loader(yaml.SafeLoader):
        """The safe loader, but for the tuple tags that the host's files use."""

    def as_list(loader: Loader, node: yaml.SequenceNode) -> object:
        return loader.construct_yaml_seq(node)

    Loader.add_constructor("tag:yaml.org,2002:python/tuple", as_list)
    try:
        # Given bytes, PyYAML honours a byte-order mark.
        return yaml.load(expanded(path, "the settings file").read_bytes(), Loader)
    except OSError as error:
        raise ConfigError(f"cannot read settings: {cause_of(error)}") from None
    except yaml.reader.ReaderError as error:
        raise ConfigError(
            f"{path}: byte {error.position} is not UTF-8 text; save the file as UTF-8"
        ) from None
    except yaml.MarkedYAMLError as error:  # its own text quotes the line, which may hold a secret
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{path}: not valid YAML{line}: {error.problem}") from None
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path}: not valid YAML: {cause_of(error)}") from None
