"""Wrapping the host's functions, whether its modules are imported before or after.

rfpipe and realfast have no plugin mechanism, but both call these functions through their modules,
so replacing the module's attribute is enough. A wrapper keeps the original's name, so that Dask
and pickle still refer to the host's function and never to an object of ours.
"""

import functools
import importlib.util
import inspect
import sys
import threading
from typing import Any, Callable, Dict, NamedTuple, Optional, Tuple

from .calls import Call, logger
from .description import Host
from .follower import Follower

_Function = Callable[..., Any]


class _Hook(NamedTuple):
    """The names of the follower's methods for one of the host's functions.

    What `before` returns replaces the call's first argument. `instead` may make the call itself,
    and if it fails the host's own is made after all. What `after` returns replaces the result. To
    return None is to change nothing. Only the leading arguments matter, and not by name.
    """

    before: Optional[str] = None
    instead: Optional[str] = None
    after: Optional[str] = None


HOOKS = {
    "rfpipe.util": {"get_uvw_segment": _Hook(after="baselines_made")},  # (state, segment)
    "rfpipe.search": {  # (state, segment, data)
        "dedisperse_search_fftw": _Hook(instead="search", after="searched"),
        "dedisperse_search_cuda": _Hook(instead="search", after="searched"),
    },
    "rfpipe.reproduce": {  # (collection, data)
        "reproduce_candcollection": _Hook(before="reproducing", after="reproduced"),
    },
    "rfpipe.candidates": {
        "make_candcollection": _Hook(instead="list_triggers"),  # (state, **columns)
        "cd_to_cc": _Hook(after="candidate_made"),  # (canddata)
        "save_cands": _Hook(after="saved"),  # (state, collection)
    },
    "realfast.elastic": {
        "indexcands": _Hook(after="indexed")
    },  # (collection, scanId, indexprefix=)
}


class Wrappers:
    """Tells a `follower` of the host's calls. Nothing that it raises reaches the host.

    It is also an import hook, which wraps each of the host's modules as soon as that has run.
    """

    def __init__(self) -> None:
        self.follower: Optional[Follower] = None  # while it is None, any wrapper does nothing
        self._wrappers: Dict[Tuple[Host, str], Any] = {}
        self._asking = threading.local()

    def attach(self, follower: Follower) -> None:
        """Start, or change to another follower."""
        self.follower = follower
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        for name in HOOKS:
            if name in sys.modules:
                self._wrap_module(sys.modules[name])

    def detach(self) -> None:
        """Give the host its own functions back."""
        self.follower = None
        for (module, name), wrapper in list(self._wrappers.items()):
            # If another program's wrapper sits on ours, ours has to stay, and is idle.
            if getattr(module, name) is wrapper:
                setattr(module, name, wrapper.__wrapped__)
                del self._wrappers[module, name]

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        """Python's way of asking how to import a module."""
        if name not in HOOKS or getattr(self._asking, "others", False):
            return None
        self._asking.others = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._asking.others = False
        if spec is None:
            return None
        loader: Any = spec.loader
        if not hasattr(loader, "exec_module"):  # a zipped egg, before Python 3.10
            logger.error("import %s before starting rfkalman, which cannot follow it", name)
            return spec
        execute = loader.exec_module

        def execute_and_wrap(module: Host) -> None:
            execute(module)
            if module.__name__ == name and self.follower is not None:
                self._wrap_module(module)

        loader.exec_module = execute_and_wrap
        return spec

    def _wrap_module(self, module: Host) -> None:
        """This takes no lock, because it may run inside another thread's import."""
        for name, hook in HOOKS[module.__name__].items():
            if not hasattr(module, name):
                logger.error("%s has no %s; this version is not supported", module.__name__, name)
            elif (module, name) not in self._wrappers:
                wrapper = self._wrapped(getattr(module, name), hook)
                self._wrappers[module, name] = wrapper
                setattr(module, name, wrapper)

    def _wrapped(self, original: _Function, hook: _Hook) -> _Function:
        def tell(method: Optional[str], args: Any, kwargs: Any, *result: Any) -> Any:
            follower = self.follower
            if follower is None or method is None:
                return None
            try:
                return getattr(follower, method)(Call(original, args, kwargs), *result)
            except Exception as error:
                logger.error("following %s failed: %r", original.__name__, error, exc_info=True)
                return None

        @functools.wraps(original)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            first = tell(hook.before, args, kwargs)
            if first is not None and args:
                args = (first, *args[1:])
            elif first is not None:
                kwargs[next(iter(inspect.signature(original).parameters))] = first
            result = tell(hook.instead, args, kwargs)
            if result is None:
                result = original(*args, **kwargs)
            replacement = tell(hook.after, args, kwargs, result)
            return result if replacement is None else replacement

        return wrapper
