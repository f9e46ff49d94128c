"""The errors that rfkalman raises on purpose. Each message names the cause and what to do."""

from __future__ import annotations

import importlib
from types import ModuleType


class RfkalmanError(Exception):
    """Base of every error that is the input's or the environment's fault rather than a bug."""


class ConfigError(RfkalmanError, ValueError):
    """A setting, flag, argument or query parameter is wrong."""


class SourceError(RfkalmanError, ValueError):
    """An input file cannot be read."""


class StoreError(RfkalmanError):
    """A store cannot be opened, read or written."""


def require(module: str, extra: str) -> ModuleType:
    """Import the optional `module`, or raise an error that says to install rfkalman's `extra`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RfkalmanError(
            f"this needs {module}, which cannot be imported ({error}); "
            f"install it with: pip install 'rfkalman[{extra}]'"
        ) from error


def cause_of(error: BaseException) -> str:
    """An error's cause on one line."""
    if isinstance(error, RfkalmanError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.split())
