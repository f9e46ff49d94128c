"""The errors that rfkalman raises on purpose, and its logs.

Each message names the cause and what to do.
"""

from __future__ import annotations

import importlib
import logging
import re
from contextlib import suppress
from types import ModuleType

# The C0 and C1 control characters, Unicode's line and paragraph separators, and the marks that
# reverse the direction of text.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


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


def escape_controls(text: str) -> str:
    r"""`text` on one line, with each control character written as an escape such as ``\n``."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def logger_of(module: str) -> logging.Logger:
    """A module's logger. No name or id in a message can forge a line, or steer a terminal."""
    logger = logging.getLogger(module)
    logger.addFilter(_escape_record)
    return logger


def _escape_record(record: logging.LogRecord) -> bool:
    with suppress(Exception):  # handlers survive a message that cannot be made, and so must this
        record.msg = escape_controls(record.getMessage())
        record.args = ()
    if record.exc_info:
        lines = logging.Formatter().formatException(record.exc_info).split("\n")
        record.exc_text = "\n".join(map(escape_controls, lines))
    return True
