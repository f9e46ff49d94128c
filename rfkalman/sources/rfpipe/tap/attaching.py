"""Wrapping the host's functions, whether its modules are imported before the tap or after."""

import atexit
import functools
import importlib.util
import inspect
import os
import sys
import threading
from pathlib import Path
from typing import Any, Callable, Dict, Optional, Set, Tuple

from .following import Follower
from .reading import Host
from .spooling import Parcel, Spool, logger

# `rfkalman tap` sets these two. The variable RFKALMAN_SPOOL overrides the first.
SPOOL = "rfkalman-spool"
MAX_MB = 10000.0


_spool: Optional[Spool] = None  # while it is None, the wrappers do nothing
_wrapped: Set[Tuple[str, str]] = set()


def _deliver(parcel: Parcel) -> None:
    spool = _spool
    if spool is not None:
        spool.send(parcel)


_follower = Follower(_deliver)
_After = Callable[[Any, inspect.BoundArguments], None]
# The host's modules, their functions, and what follows each.
_HOOKS: Dict[str, Dict[str, _After]] = {
    "rfpipe.util": {"get_uvw_segment": _follower.baselines_made},
    "rfpipe.search": {
        "dedisperse_search_fftw": _follower.searched,
        "dedisperse_search_cuda": _follower.searched,
    },
    "rfpipe.candidates": {
        "cd_to_cc": _follower.candidate_made,
        "save_cands": _follower.segment_ended,
    },
    "realfast.elastic": {"indexcands": _follower.indexed},
}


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
    _spool = Spool(folder, 1e6 * (MAX_MB if max_mb is None else max_mb))
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
        atexit.register(uninstall)
    for name in _HOOKS:
        if name in sys.modules:
            _attach(sys.modules[name])


def uninstall() -> None:
    """Stop spooling, after a bounded wait for what is not yet on the disk."""
    global _spool
    _follower.send()
    spool = _spool
    _spool = None
    if spool is not None:
        spool.finish()


def dask_setup(worker: object = None) -> None:
    """Called by Dask's ``--preload``. A failure is logged, and leaves the worker running."""
    try:
        install()
    except Exception:
        logger.exception("the tap is off on this worker, whose search goes on")


def dask_teardown(worker: object = None) -> None:
    """Called by Dask's ``--preload`` as the worker closes."""
    uninstall()


def _attach(module: Host) -> None:
    for name, after in _HOOKS[module.__name__].items():
        if not hasattr(module, name):
            logger.error("%s has no %s to attach to", module.__name__, name)
        elif (module.__name__, name) not in _wrapped:
            _wrapped.add((module.__name__, name))
            setattr(module, name, _followed_by(getattr(module, name), after))


def _followed_by(original: Callable[..., Any], after: _After) -> Callable[..., Any]:
    """Wrap `original`, under its own name so that pickle still finds the host's function."""

    @functools.wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        result = original(*args, **kwargs)
        if _spool is not None:
            try:
                call = inspect.signature(original).bind(*args, **kwargs)
                call.apply_defaults()
                after(result, call)
            except Exception:
                logger.exception("the tap failed after %s", original.__name__)
        return result

    return wrapper


class _Finder(threading.local):
    """An import hook that attaches to each of the host's modules as soon as it has run."""

    _asking = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        if name not in _HOOKS or self._asking:
            return None
        self._asking = True  # so that the other finders are asked
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._asking = False
        if spec is None:
            return None
        loader: Any = spec.loader
        if not hasattr(loader, "exec_module"):  # a zipped egg, before Python 3.10
            logger.error("import %s before installing the tap, which cannot follow it", name)
            return spec
        execute = loader.exec_module

        def execute_and_attach(module: Host) -> None:
            execute(module)
            if module.__name__ == name:
                _attach(module)

        loader.exec_module = execute_and_attach
        return spec


_finder = _Finder()
