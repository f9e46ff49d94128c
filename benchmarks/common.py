"""Timing and printing for the benchmarks, which are run as ``python -m benchmarks.NAME``."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "rfkalman"]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Cost(NamedTuple):
    """A command's wall time, and the peak memory of its largest process. The quickest is least."""

    seconds: float
    megabytes: float


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several timings in seconds, after a run that compiles and fills caches."""
    work()
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def timed(function: Callable[..., object], timings: list[float]) -> Callable[..., object]:
    """`function`, with the seconds that each call takes added to `timings`."""

    def wrapper(*arguments: object, **options: object) -> object:
        start = time.perf_counter()
        result = function(*arguments, **options)
        timings.append(time.perf_counter() - start)
        return result

    return wrapper


def run_process(command: Sequence[object]) -> Cost:
    """Run `command` with one thread for linear algebra, and raise RuntimeError if it fails."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [str(part) for part in command], stdout=subprocess.DEVNULL, env=os.environ | ONE_THREAD
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)  # Linux counts in kB


def report(what: str, value: str) -> None:
    """Print one result."""
    print(f"{what:<62}{value}", flush=True)
