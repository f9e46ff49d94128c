"""The errors that rfkalman raises on purpose, and its logs.

Each message names the cause and what to do.
"""

from __future__ import annotations

import errno
import importlib
import logging
import os
import re
from contextlib import suppress
from pathlib import Path
from types import ModuleType

# The C0 and C1 control characters, Unicode's line and paragraph separators, and the marks that
# reverse the direction of text; and the surrogates and two other code points that XML forbids.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

_PASSING_ERRNOS = {errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOSPC}
_PASSING_ERRNOS |= {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EINTR}
# How zlib, threading and the loader say that memory is short.
_SHORT_OF_MEMORY = re.compile(r"Error -4 |can't start new thread|failed to map segment")


class RfkalmanError(Exception):
    """Base of every error that is the input's or the environment's fault rather than a bug."""


class ConfigError(RfkalmanError, ValueError):
    """A setting, flag, argument or query parameter is wrong."""


class SourceError(RfkalmanError, ValueError):
    """An input file cannot be read."""


class StoreError(RfkalmanError):
    """A store cannot be opened, read or written."""


class MachineError(RfkalmanError):
    """The machine has failed for the moment, as when memory is short. Another try may do."""


def is_passing(error: BaseException | None) -> bool:
    """Whether an error, or its cause, is a fault of the machine and says nothing of the input."""
    if error is None:
        return False
    if isinstance(error, MemoryError):  # a damaged file can ask numpy for more than there is
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return getattr(error, "_total_size", 0) < memory
    if isinstance(error, MachineError):
        return True
    if isinstance(error, OSError) and error.errno in _PASSING_ERRNOS:
        return True
    if not isinstance(error, RfkalmanError) and _SHORT_OF_MEMORY.search(str(error)):
        return True
    return is_passing(error.__cause__)


def expanded(path: str | Path, setting: str) -> Path:
    """`path` with its ``~`` made the home folder. If there is none, the error names `setting`."""
    try:
        return Path(path).expanduser()
    except RuntimeError:  # no HOME and no entry in passwd, as in a container
        raise ConfigError(
            f"{path} is in a home folder that cannot be found; give {setting} as a full path"
        ) from None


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
    elif isinstance(error, MemoryError):
        text = f"MemoryError: {str(error) or 'the machine is short of memory'}"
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
