"""How every kernel is compiled and cached.

A kernel uses the best of these that is available:

1. numba's disk cache, read by a short cut through numba's internals (`_QuickCache`);
2. the same cache as numba's public ``cache=True`` reads it, if those internals have changed;
3. no cache, if no folder can be written. Each process then compiles for itself.

numba uses the cache inside an install only if it can write there. An account that cannot is given
that cache to read all the same, so that one compilation serves every account.

With ``NUMBA_DISABLE_JIT=1``, a kernel runs as Python. That is slow, but gives the same scores.
"""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

IS_COMPILING = not numba.config.DISABLE_JIT
INSTALL = Path(__file__).absolute().parents[1]

unsaved: list[Exception] = []  # why kernels that this process compiled could not be kept

# Sums may be reordered to fill the vector lanes, but NaN keeps its meaning: a masked channel.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no C code calls a kernel
}

# Finds the dots, the module and the names of a relative import. Parsing would slow start-up.
_RELATIVE_IMPORT = re.compile(r"from (\.+)([\w.]*) import (\([^)]*\)|.*)")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate `function` to be compiled on first use, run without the GIL, and cached on disk.

    The cached code is dropped when the kernel's file changes, or any file that it imports,
    directly or not, by a relative import.
    """
    if not IS_COMPILING:
        return _quiet(function)
    # numba compiles in the kernels and constants of other files, but notices edits only to the
    # kernel's own. It names the cache's files after the function, so the stamp goes in the name.
    function.__qualname__ += "_" + _stamp(function.__code__.co_filename)
    compiled = None
    if cache_folder() is not None:
        with suppress(RuntimeError):  # numba cannot write there after all
            compiled = numba.njit(cache=True, **_OPTIONS)(function)
            _use_quick_cache(compiled)
    if compiled is None:
        compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.CACHE_DIR and cache_folder() != INSTALL:
        _read_installs_cache(compiled, function)
    return compiled


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a `function` that kernels call. It is compiled as a part of each of them.

    Called from Python, it runs as Python. Having no compiled way in saves much time in compiling.
    """
    return register_jitable(**_OPTIONS)(function) if IS_COMPILING else function


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for the body of a hot loop, whose lanes would leave their registers in a call."""
    return register_jitable(forceinline=True, **_OPTIONS)(function) if IS_COMPILING else function


@cache
def cache_folder() -> Path | None:
    """Where this account keeps what it compiles, as numba chooses it; None if there is nowhere."""
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    given = [Path(numba.config.CACHE_DIR).absolute()] if numba.config.CACHE_DIR else []
    for folder in [*given, INSTALL, Path(own, "numba")]:
        if folder.is_absolute():  # with no home, the ~ is still there
            with suppress(OSError):
                tried = folder / "statistic" / "__pycache__" if folder == INSTALL else folder
                tried.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=tried).close()
                return folder
    return None


def _quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like compiled code, make NaN and infinity without a warning."""

    @wraps(function)
    def plain(*arguments: Any, **options: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)

    return plain


def is_cached(work: Callable[[], object]) -> bool:
    """Do `work` as far as that needs no compiling, and say whether that was all of it."""
    try:
        with event.install_listener("numba:compile", _Refusal()):
            work()
    except _WouldCompile:
        return False
    return True


class _WouldCompile(BaseException):
    """Not an `Exception`, which scoring would catch and store as a candidate's status."""


class _Refusal(event.Listener):
    """Stops the thread that made it from compiling. Other threads may be the host's."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _event: object) -> None:
        if threading.current_thread() is self._thread:
            raise _WouldCompile

    def on_end(self, _event: object) -> None:
        pass


class _Source(NamedTuple):
    digest: bytes
    imported_files: list[str]


@cache
def _stamp(filename: str) -> str:
    """A hash of a source file and of all the package's files that it depends on."""
    digests = {}
    waiting = [filename]
    while waiting:
        name = waiting.pop()
        if name not in digests:
            source = _read(name)
            digests[name] = source.digest
            waiting += source.imported_files
    return hashlib.sha256(b"".join(digests.values())).hexdigest()[:16]


@cache
def _read(filename: str) -> _Source:
    path = Path(filename)
    try:
        content = path.read_bytes()
    except OSError:  # a name that is no module, or an install without sources to edit
        content = b""
    files = []
    for dots, module, names in _RELATIVE_IMPORT.findall(content.decode()):
        target = path.parents[len(dots) - 1] / module.replace(".", "/")
        if target.is_dir():  # the names may be modules in it
            files += [
                str(target / f"{name}.py") for name in ["__init__", *re.findall(r"\w+", names)]
            ]
        else:
            files.append(f"{target}.py")
    return _Source(hashlib.sha256(content).digest(), files)


try:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class _QuickCache(FunctionCache):
        """numba's cache, read sooner, and for which a full disk or a damaged entry is no error."""

        def load_overload(self, *arguments: object, **options: object) -> object:
            # numba would first load its whole compiler and scipy.linalg, which takes longer than
            # all else that a short command does. Compiled code needs only the runtime.
            with suppress(Exception):
                signature, context = arguments
                rtsys.initialize(context)
                return self._load_overload(signature, context)
            with suppress(Exception):  # the short cut no longer fits numba
                return super().load_overload(*arguments, **options)
            return None  # the entry is damaged, so the kernel is compiled again

        def save_overload(self, *arguments: object, **options: object) -> None:
            try:
                super().save_overload(*arguments, **options)
            except Exception as error:
                unsaved.append(error)

except (ImportError, TypeError):  # the internals have moved, or are no longer a class
    FunctionCache = None


def _use_quick_cache(compiled: object) -> None:
    """Upgrade the cache that numba has made, if it is the kind that `_QuickCache` extends."""
    numba_cache = getattr(compiled, "_cache", None)
    if numba_cache is not None and type(numba_cache) is FunctionCache:
        with suppress(TypeError):
            numba_cache.__class__ = _QuickCache


def _read_installs_cache(compiled: Any, function: Callable[..., Any]) -> None:
    """Let a kernel be loaded from the install's cache, before its own is tried."""
    with suppress(Exception):  # numba's internals have changed, so each account compiles
        installed = _installs_cache_type()(function)
        own = compiled._cache
        load_own = own.load_overload
        own.load_overload = lambda *what: installed.load_overload(*what) or load_own(*what)


@cache
def _installs_cache_type() -> type:
    implementation = FunctionCache._impl_class
    (in_tree,) = (each for each in implementation._locator_classes if "InTree" in each.__name__)
    # Making sure of its folder is where numba tries to write.
    locator = type("_ReadOnlyLocator", (in_tree,), {"ensure_cache_path": lambda _self: None})
    reader = type("_ReadOnlyImplementation", (implementation,), {"_locator_classes": [locator]})
    return type("_InstallsCache", (_QuickCache,), {"_impl_class": reader})
