"""Wrapping the host's functions, and unwrapping them.

rfpipe and realfast have no plugin mechanism, but both call these functions through their modules, so
replacing the module's attribute is enough. A wrapper keeps the original's name, so that Dask and pickle
still refer to the host's function and never to an object of ours.
"""

from __future__ import annotations

import atexit
import functools
import importlib.util
import inspect
import logging
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import wrapt

from ..config import Config, ConfigLike, load_config
from ..errors import cause_of
from ..stores import is_url
from .live import LiveScorer

logger = logging.getLogger(__name__)

DEFAULT_STORE = "rfkalman.sqlite"

_After = Callable[
    [LiveScorer, list[Any], Any], Any
]  # given the call's arguments in order, and its result
_HOOKS: dict[str, dict[str, _After]] = {
    "rfpipe.candidates": {
        "cd_to_cc": lambda live, arguments, result: live.candidate_made(result, arguments[0]),
        "save_cands": lambda live, arguments, _: live.segment_ended(*arguments[:2]),
    },
    "rfpipe.reproduce": {"reproduce_candcollection": lambda live, _, result: live.filtered(result)},
    "realfast.elastic": {"indexcands": lambda live, arguments, _: live.indexed(*arguments[:2])},
}

_lock = threading.RLock()
_live: LiveScorer | None = None
_wrapped: dict[tuple[ModuleType, str], Any] = {}
_awaited: set[str] = set()


def register(config: ConfigLike = None) -> None:
    """Score every candidate that rfpipe or realfast makes in this process.

    The host's modules may be imported before or after. Calling this again with the same settings does
    nothing, and with other settings replaces them. Wrong settings raise `ConfigError` here; after that,
    no error of rfkalman's reaches the search.

    Parameters
    ----------
    config
        A YAML file, a mapping or a `Config`. Without a ``store``, scores go to ``rfkalman.sqlite`` in the
        current folder.
    """
    global _live
    settings = _anchored(load_config(config))
    with _lock:
        if _live is not None and _live.config == settings:
            return
        previous, _live = _live, LiveScorer(settings)
        if previous is not None:
            previous.courier.close()
        for name in _HOOKS:
            if name in sys.modules:
                _attach(sys.modules[name])
            elif name not in _awaited:
                _awaited.add(name)
                wrapt.register_post_import_hook(_attach, name)
        atexit.unregister(unregister)
        atexit.register(unregister)
    if "rfpipe" not in sys.modules and importlib.util.find_spec("rfpipe") is None:
        logger.warning("rfpipe is not installed here, so there is nothing to score")


def unregister() -> None:
    """Undo `register`, after a last, bounded attempt to deliver the scores."""
    global _live
    with _lock:
        live, _live = _live, None
        for (module, name), wrapper in list(_wrapped.items()):
            if (
                getattr(module, name) is wrapper
            ):  # if another's wrapper sits on ours, ours stays, idle
                setattr(module, name, wrapper.__wrapped__)
                del _wrapped[module, name]
    if live is not None:
        live.courier.close()


def _anchored(config: Config) -> Config:
    """The settings with a store that does not move if the search changes folder."""
    store = config.store or DEFAULT_STORE
    return replace(
        config, store=store if is_url(store) else str(Path(store).expanduser().absolute())
    )


def _attach(module: ModuleType) -> None:
    """Takes no lock: it may run inside another thread's import."""
    _awaited.discard(module.__name__)
    if (live := _live) is None:
        return
    for name, after in _HOOKS[module.__name__].items():
        if not hasattr(module, name):
            logger.error(
                "%s has no %s to attach to; this version is not supported", module.__name__, name
            )
        elif (module, name) not in _wrapped:
            _wrapped[module, name] = _wrapper(getattr(module, name), after)
            setattr(module, name, _wrapped[module, name])
    if module.__name__ == "realfast.elastic" and is_url(live.config.store or ""):
        live.beside_realfast()


def _wrapper(original: Callable[..., Any], after: _After) -> Callable[..., Any]:
    @functools.wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        result = original(*args, **kwargs)
        if (live := _live) is None:
            return result
        try:
            arguments = list(inspect.signature(original).bind(*args, **kwargs).arguments.values())
            replacement = after(live, arguments, result)
        except Exception as error:
            logger.error(
                "scoring after %s failed: %s", original.__name__, cause_of(error), exc_info=True
            )
            return result
        return result if replacement is None else replacement

    return wrapper
