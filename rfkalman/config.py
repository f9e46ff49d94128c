"""Settings: flags first, then ``RFKALMAN_*`` variables, then a YAML file, then these defaults."""

from __future__ import annotations

import difflib
import hashlib
import math
import os
import typing
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from .errors import ConfigError, cause_of

SECRET_VARIABLES = ("RFKALMAN_ELASTIC_PASSWORD", "RFKALMAN_ELASTIC_API_KEY")
_HOST_SECTIONS = {"rfpipe", "realfast"}


def _between(default: Any, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class ScoringConfig:
    """Everything that changes the numbers."""

    q: tuple[float, ...] = _between((3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001), 1e-12, 1e6)
    tail: Literal["exact", "monte_carlo"] = "exact"
    seed: int = _between(0, 0)
    subbands: bool = True
    mask_sigma: int = _between(5, 0, 250)
    spike_sigma: float = _between(5.0, 0)
    min_channels: int = _between(8, 4)

    @cached_property
    def fingerprint(self) -> str:
        """The hash stored as ``kalman_config``."""
        return hashlib.sha256(repr(sorted(asdict(self).items())).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class ElasticConfig:
    """How to use a store that is a URL."""

    mode: Literal["realfast", "standalone"] = "realfast"
    index: str = "newcands"
    moved_to: tuple[str, ...] = ("finalcands",)
    spectra_index: str = "rfkalman-spectra"
    username: str | None = None
    ca_certs: str | None = None
    verify_certs: bool = True
    timeout_s: float = _between(30.0, 0.01)


@dataclass(frozen=True)
class OutboxConfig:
    """Where scores wait for the store, and for how long."""

    directory: str | None = None
    max_wait_s: float = _between(1.0, 0)
    retry_s: float = _between(5.0, 0.01)
    settle_s: float = _between(60.0, 0)
    give_up_s: float = _between(7 * 86400.0, 0)


@dataclass(frozen=True)
class Config:
    """All settings. configs/local.yml explains each one."""

    store: str | None = None
    save_spectra: bool = True
    threshold: float = 8.0
    keep_above: float | None = None
    scoring: ScoringConfig = ScoringConfig()
    elastic: ElasticConfig = ElasticConfig()
    outbox: OutboxConfig = OutboxConfig()


ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None


def load_config(config: ConfigLike = None, **overrides: Any) -> Config:
    """Gather the settings.

    Parameters
    ----------
    config
        A YAML file (``RFKALMAN_CONFIG`` by default), which the environment overrides. A mapping
        overrides the environment instead, and a `Config` is taken as it is.
    **overrides
        Top-level settings, or mappings for sections, that outrank the rest. None is ignored.
    """
    layers: list[tuple[str, Any]] = []
    if isinstance(config, Config):
        layers.append(("settings", asdict(config)))
    else:
        if not isinstance(config, str | os.PathLike | Mapping | None):
            raise ConfigError(
                f"config must be a path, a mapping or a Config, not {type(config).__name__}"
            )
        path = (
            config if isinstance(config, str | os.PathLike) else os.environ.get("RFKALMAN_CONFIG")
        )
        if path:
            layers.append((str(path), _read_file(Path(path))))
        layers += [
            (name, _nested(keys, os.environ[name])) for name, keys in variables() if os.getenv(name)
        ]
        if isinstance(config, Mapping):
            layers.append(("settings", config.get("rfkalman", config)))
    layers.append(
        ("settings", {name: value for name, value in overrides.items() if value is not None})
    )
    result = Config()
    for origin, values in layers:
        try:
            result = _updated(result, values, "")
        except ConfigError as error:
            raise ConfigError(f"{origin}: {error}") from None
    if not result.scoring.q:
        raise ConfigError("scoring.q needs at least one value")
    return result


def variables() -> list[tuple[str, tuple[str, ...]]]:
    """Each setting's environment variable and its keys."""
    return [("RFKALMAN_" + "_".join(keys).upper(), keys) for keys in _keys(Config())]


def _keys(section: Any) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for setting in fields(section):
        value = getattr(section, setting.name)
        keys += (
            [(setting.name, *rest) for rest in _keys(value)]
            if is_dataclass(value)
            else [(setting.name,)]
        )
    return keys


def _nested(keys: tuple[str, ...], value: Any) -> Any:
    return {keys[0]: _nested(keys[1:], value)} if keys else value


def _read_file(path: Path) -> Any:
    import yaml

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_constructor("tag:yaml.org,2002:python/tuple", loader.construct_yaml_seq)
    try:
        content = yaml.load(
            path.expanduser().read_bytes(), loader
        )  # from bytes, it honours a byte-order mark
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
    if not isinstance(content, dict):
        return content
    if "rfkalman" in content:
        return content["rfkalman"]
    return {key: value for key, value in content.items() if key not in _HOST_SECTIONS}


def _updated(section: Any, values: Any, prefix: str) -> Any:
    if values is None:
        return section
    if not isinstance(values, Mapping):
        raise ConfigError(f"{prefix.rstrip('.') or 'the settings'} must be 'key: value' lines")
    known = {setting.name: setting for setting in fields(section)}
    current = {name: getattr(section, name) for name in known}
    for key, value in values.items():
        if key not in known:
            raise ConfigError(
                f"unknown setting '{prefix}{key}'; {_suggestion(str(key), list(known))}"
            )
        if is_dataclass(current[key]):
            current[key] = _updated(current[key], value, f"{prefix}{key}.")
            continue
        hint = typing.get_type_hints(type(section))[key]
        current[key] = _converted(value, hint, prefix + key, known[key].metadata.get("range"))
    return type(section)(**current)


def _suggestion(key: str, siblings: list[str]) -> str:
    if key in ("password", "api_key"):
        return f"secrets come only from the environment: set RFKALMAN_ELASTIC_{key.upper()}"
    paths = {keys[-1]: ".".join(keys) for keys in _keys(Config())}
    close = difflib.get_close_matches(key.lower(), [*paths, *siblings, "rfkalman"], n=1)
    return (
        f"did you mean '{paths.get(close[0], close[0])}'?"
        if close
        else f"use {', '.join(siblings)}"
    )


def _converted(value: Any, hint: Any, name: str, limits: tuple[float, float] | None) -> Any:
    kind, arguments = typing.get_origin(hint), typing.get_args(hint)
    if kind is Literal:
        if value not in arguments:
            raise ConfigError(f"{name} must be {' or '.join(arguments)}, not {value!r}")
        return value
    if kind is tuple:
        if isinstance(value, str):
            value = value.strip("[]()").replace(",", " ").split()
        items = value if hasattr(value, "__len__") else [value]
        return tuple(_converted(item, arguments[0], name, limits) for item in items)
    if arguments:  # X | None
        return None if value is None else _converted(value, arguments[0], name, limits)
    if hint is str:
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise ConfigError(f"{name} must be text, not {value!r}")
        return os.fspath(value)
    if hint is bool:
        word = str(value).lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise ConfigError(f"{name} must be true or false, not {value!r}")
        return word in ("true", "yes", "on", "1")
    return _number(value, hint, name, limits or (-math.inf, math.inf))


def _number(value: Any, kind: type, name: str, limits: tuple[float, float]) -> Any:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or kind(number) != number:
        raise ConfigError(f"{name} must be a {'whole ' * (kind is int)}number, not {value!r}")
    low, high = limits
    if not low <= number <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ConfigError(f"{name} must be {wanted}, not {value!r}")
    return kind(number)
