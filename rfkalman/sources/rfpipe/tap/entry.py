"""Turning the tap on and off."""

import atexit
import os
from pathlib import Path
from typing import Optional

from .calls import logger
from .channel import RemoteScreen
from .follower import Follower
from .rescuer import Rescuer
from .spool import Spool
from .tally import Tally
from .target_list import TargetList
from .wrappers import Wrappers

# `rfkalman tap` sets these two. The variable RFKALMAN_SPOOL overrides the first.
SPOOL = "rfkalman-spool"
MAX_MB = 10000.0

_wrappers = Wrappers()
_spool: Optional[Spool] = None


def install(spool: Optional[str] = None, max_mb: Optional[float] = None) -> None:
    """Spool every candidate that rfpipe or realfast makes in this process.

    The host's modules may be imported before or after.

    Parameters
    ----------
    spool
        The folder. By default it is ``RFKALMAN_SPOOL``, or else `SPOOL`.
    max_mb
        How many megabytes the folder may hold; by default `MAX_MB`.
    """
    global _spool
    folder = Path(spool or os.environ.get("RFKALMAN_SPOOL") or SPOOL).expanduser().absolute()
    uninstall()
    destination = _spool = Spool(folder, 1e6 * (MAX_MB if max_mb is None else max_mb))
    rescuer = Rescuer(RemoteScreen(folder), Tally(folder))
    _wrappers.attach(Follower(lambda _is_segment: destination, rescuer, TargetList(folder).current))
    atexit.unregister(uninstall)  # so that it is listed only once
    atexit.register(uninstall)


def uninstall() -> None:
    """Stop spooling, after a bounded wait for what is not yet on the disk."""
    _wrappers.detach()
    if _spool is not None:
        _spool.finish()


def dask_setup(worker: object = None) -> None:
    """Called by Dask's ``--preload``. A failure is logged, and leaves the worker running."""
    try:
        install()
    except Exception:
        logger.exception("the tap is off on this worker, whose search goes on")


def dask_teardown(worker: object = None) -> None:
    """Called by Dask's ``--preload`` as the worker closes."""
    uninstall()
