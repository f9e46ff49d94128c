"""Wrapping the host's functions, and unwrapping them.

rfpipe and realfast have no plugin mechanism, but both call these functions through their modules,
so replacing the module's attribute is enough. A wrapper keeps the original's name, so that Dask
and pickle still refer to the host's function and never to an object of ours.
"""

from __future__ import annotations

import atexit
import functools
import importlib.util
import inspect
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

import wrapt

from ..config import Config, ConfigLike, load_config
from ..errors import cause_of, logger_of
from ..sources.rfpipe import host
from ..stores import is_url
from .cold_start import ColdStart, Event
from .scorer import LiveScorer

logger = logger_of(__name__)

DEFAULT_STORE = "rfkalman.sqlite"

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Patch(NamedTuple):
    """One of the host's functions, and what stands in its place."""

    original: object
    wrapper: object


_lock = threading.RLock()
_live: LiveScorer | None = None  # while it is None, any wrapper that remains does nothing
_patches: dict[tuple[ModuleType, str], _Patch] = {}
_replaced: list[ColdStart] = []  # those of earlier settings, which may still have work
_awaited: set[str] = set()  # the host's modules that will be patched when they are imported


def register(config: ConfigLike = None) -> None:
    """Score every candidate that rfpipe or realfast makes in this process.

    Their modules may be imported before or after. Calling this again with the same settings
    does nothing, and with other settings replaces them.

    Parameters
    ----------
    config
        A YAML file, a mapping or a `Config`. Without a ``store``, scores go to ``rfkalman.sqlite``
        in the current folder.

    Raises
    ------
    ConfigError
        If the settings are wrong. After this call, no error of rfkalman's reaches the search.
    """
    global _live
    settings = _anchored(load_config(config))
    with _lock:
        if _live is not None and _live.config == settings:
            return
        previous = _live
        _live = LiveScorer(settings)
        if previous is not None:
            previous.courier.close()
            _replaced.append(previous.cold_start)
        for name in _HOOKS:
            if name in sys.modules:
                _attach(sys.modules[name])
            elif name not in _awaited:
                _awaited.add(name)
                wrapt.register_post_import_hook(_attach, name)
        atexit.unregister(unregister)  # so that it is listed only once
        atexit.register(unregister)
    if "rfpipe" not in sys.modules and importlib.util.find_spec("rfpipe") is None:
        logger.warning("rfpipe is not installed here, so there is nothing to score")


def unregister() -> None:
    """Undo `register`, after a last, bounded attempt to deliver the scores.

    In a new install this first waits for the scoring code to compile, if any candidate needs it.
    """
    global _live
    with _lock:
        live = _live
        _live = None
        for (module, name), patch in list(_patches.items()):
            # If another program's wrapper sits on ours, ours has to stay, and is idle.
            if getattr(module, name) is patch.wrapper:
                setattr(module, name, patch.original)
                del _patches[module, name]
    while _replaced:
        _replaced.pop().close()
    if live is not None:
        live.close()


def _anchored(config: Config) -> Config:
    """The settings with a store that does not move if the search changes folder."""
    store = config.store or DEFAULT_STORE
    if not is_url(store):
        store = str(Path(store).expanduser().absolute())
    return replace(config, store=store)


def _attach(module: ModuleType) -> None:
    """Wrap the functions of one of the host's modules.

    This takes no lock, because it may run inside another thread's import.
    """
    _awaited.discard(module.__name__)
    live = _live
    if live is None:
        return
    for name, wrap in _HOOKS[module.__name__].items():
        if not hasattr(module, name):
            logger.error(
                "%s has no %s to attach to; this version is not supported", module.__name__, name
            )
        elif (module, name) not in _patches:
            original = getattr(module, name)
            patch = _Patch(original, wrap(original))
            _patches[module, name] = patch
            setattr(module, name, patch.wrapper)
    if module.__name__ == "realfast.elastic" and is_url(live.config.store or ""):
        live.beside_realfast()


def _followed_by(
    original: Callable[_Arguments, _Result],
    after: Callable[Concatenate[LiveScorer, _Result, _Arguments], _Result | None],
    *wanted: str,
    event: Event | None = None,
) -> Callable[_Arguments, _Result]:
    """Wrap `original` so that `after` runs whenever it returns, and can never make it fail.

    `after` gets the scorer, the result, and the call's leading arguments by position, however the
    host passed them. It gets the `wanted` arguments by name too, if the call has them. If it
    returns anything, the host gets that in place of the result. While the kernels compile, a call
    that is an `event` may go to `ColdStart` instead.
    """
    follow: Callable[..., _Result | None] = after

    @functools.wraps(original)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        result = original(*args, **kwargs)
        live = _live
        if live is None:
            return result
        try:
            call = inspect.signature(original).bind(*args, **kwargs)
            call.apply_defaults()
            if event and live.cold_start.divert(event, result, call):
                return result
            given = call.arguments | call.kwargs
            named = {name: given[name] for name in wanted if name in given}
            replacement = follow(live, result, *call.args, **named)
        except Exception as error:
            logger.error(
                "scoring after %s failed: %s", original.__name__, cause_of(error), exc_info=True
            )
            return result
        return result if replacement is None else replacement

    return wrapper


def _wrap_get_uvw(original: host.GetUvwSegment) -> host.GetUvwSegment:
    def after(live: LiveScorer, uvw: host.Uvw, state: host.State, segment: int, *_: object) -> None:
        live.baselines_made(uvw, state, segment)

    return _followed_by(original, after, event="baselines_made")


def _wrap_search(original: host.DedisperseSearch) -> host.DedisperseSearch:
    def after(
        live: LiveScorer,
        _found: host.CandCollection,
        state: host.State,
        segment: int,
        data: host.Visibilities,
        *_: object,
    ) -> None:
        live.searched(state, segment, data)

    return _followed_by(original, after, event="searched")


def _wrap_cd_to_cc(original: host.CdToCc) -> host.CdToCc:
    def after(live: LiveScorer, made: host.CandCollection, data: host.CandData, *_: object) -> None:
        live.candidate_made(made, data)

    return _followed_by(original, after, event="candidate_made")


def _wrap_reproduce(original: host.ReproduceCandcollection) -> host.ReproduceCandcollection:
    def after(live: LiveScorer, made: host.CandCollection, *_: object) -> host.CandCollection:
        return live.filtered(made)

    return _followed_by(_screening(original), after)


def _screening(original: host.ReproduceCandcollection) -> host.ReproduceCandcollection:
    """Wrap `original` so that it gets only the triggers that pass, or all if screening fails."""

    @functools.wraps(original)
    def wrapper(*args: object, **kwargs: object) -> host.CandCollection:
        call = inspect.signature(original).bind(*args, **kwargs)
        live = _live
        if live is not None:
            try:
                first = next(iter(call.arguments))
                triggers = call.arguments[first]
                call.arguments[first] = live.screened(triggers, call.arguments.get("data"))
            except Exception as error:
                logger.error("screening failed: %s", cause_of(error), exc_info=True)
        return original(*call.args, **call.kwargs)

    return wrapper


def _wrap_save_cands(original: host.SaveCands) -> host.SaveCands:
    def after(
        live: LiveScorer, _result: None, state: host.State, saved: host.CandCollection, *_: object
    ) -> None:
        live.segment_ended(state, saved)

    return _followed_by(original, after, event="segment_ended")


def _wrap_indexcands(original: host.IndexCands) -> host.IndexCands:
    def after(
        live: LiveScorer,
        _count: int,
        indexed: host.CandCollection,
        scan_id: str,
        *_: object,
        indexprefix: str | None = None,
    ) -> None:
        live.indexed(indexed, scan_id, indexprefix)

    return _followed_by(original, after, "indexprefix", event="indexed")


# The host's modules, their functions, and what wraps each.
_HOOKS: dict[str, dict[str, Callable[..., object]]] = {
    "rfpipe.util": {"get_uvw_segment": _wrap_get_uvw},
    "rfpipe.search": {
        "dedisperse_search_fftw": _wrap_search,
        "dedisperse_search_cuda": _wrap_search,
    },
    "rfpipe.candidates": {"cd_to_cc": _wrap_cd_to_cc, "save_cands": _wrap_save_cands},
    "rfpipe.reproduce": {"reproduce_candcollection": _wrap_reproduce},
    "realfast.elastic": {"indexcands": _wrap_indexcands},
}
