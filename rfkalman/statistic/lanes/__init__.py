"""Eight doubles that kernels treat as one number. No module outside `statistic` uses them.

The Kalman recursion is serial along frequency, so LLVM cannot vectorise it unaided. Spectra are
independent, though, as are the values of q, and this type puts eight of either in one register (or
as few as the CPU needs). Lanes can be added, subtracted, multiplied and divided, by each other or
by a number.

`plain` says in numpy what each function does, and serves when ``NUMBA_DISABLE_JIT=1`` makes the
kernels run as Python. `compiled`, which reaches into numba and LLVM, is then not even imported.
"""

from typing import TYPE_CHECKING

from ..jit import IS_COMPILING
from .plain import LANES as LANES
from .plain import Lanes as Lanes

if TYPE_CHECKING or not IS_COMPILING:
    from . import plain as _chosen
else:
    from . import compiled as _chosen

any_above = _chosen.any_above
lane = _chosen.lane
larger = _chosen.larger
load = _chosen.load
load_from = _chosen.load_from
prefetch = _chosen.prefetch
registers = _chosen.registers
splat = _chosen.splat
store = _chosen.store
transpose = _chosen.transpose
