"""Making Ctrl-C stop a command cleanly, wherever it arrives."""

from __future__ import annotations

import os
import signal
import sys
import threading
import traceback
from types import FrameType

_REPEAT_S = 0.05  # by when the code that could not be interrupted has usually ended
# A kernel calls Python in the first as it returns arrays. An exception there crashes the process,
# or becomes a SystemError, which would be stored as a candidate's status. The second crashes too.
_FRAGILE_MODULES = ("numba.core.serialize", "llvmlite.")


def handle_interrupts() -> None:
    """Put off a Ctrl-C that comes at a bad moment, unless this process was told to ignore them."""
    sys.unraisablehook = _repeat_if_lost
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt_if_safe)


def _interrupt_if_safe(_number: int, frame: FrameType | None) -> None:
    modules = (str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame))
    if not any(module.startswith(_FRAGILE_MODULES) for module in modules):
        raise KeyboardInterrupt
    _repeat()


def _repeat_if_lost(unraisable: sys.UnraisableHookArgs) -> None:
    """Python drops a Ctrl-C that comes while an object is being destroyed."""
    if unraisable.exc_type is KeyboardInterrupt:
        _repeat()
    else:
        sys.__unraisablehook__(unraisable)


def _repeat() -> None:
    threading.Timer(_REPEAT_S, os.kill, (os.getpid(), signal.SIGINT)).start()
