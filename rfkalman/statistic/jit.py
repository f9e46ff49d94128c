"""How every kernel is compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

# Sums may be reordered to fill the vector lanes, but NaN keeps its meaning: it marks a masked channel.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}

# numba notices edits only to a kernel's own file, and these hold what other files' kernels compile in.
_SHARED = ("jit.py", "lanes.py", "gaussian.py", "../spectra/moments.py")
_STAMP = hashlib.sha256(
    b"".join((Path(__file__).parent / name).read_bytes() for name in _SHARED)
).hexdigest()


class _Cache(FunctionCache):
    """numba's disk cache, which here can only save time: a full disk or a damaged entry is no error."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first load its whole compiler and scipy.linalg, which takes longer than all else
        # that a short command does. Compiled code needs only the runtime.
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), _STAMP


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache wherever numba finds a folder that it can write."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # a read-only install and no writable home
        compiled._cache = _Cache(function)
    return compiled
