"""Timing and printing for the benchmarks, which are run as ``python -m benchmarks.NAME``."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "rfkalman"]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ROUNDS = 5
RELEASE = "a39346a"  # 0.2.0, which today's code is timed against

# A process inherits its parent's peak memory, so a small one starts it. Linux counts that in kB.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""

# The seconds that each way of working took, round by round.
Rounds = dict[str, list[float]]


class Cost(NamedTuple):
    """A command's wall time, and the peak memory of its largest process. The quickest is least."""

    seconds: float
    megabytes: float


def seconds_of(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(ways: Mapping[str, Callable[[], float]], count: int = ROUNDS) -> Rounds:
    """Call each of the `ways`, which returns its own time, once in each of `count` rounds.

    A machine's speed drifts, so only the times of one round are ever divided by each other.
    """
    rounds: Rounds = {name: [] for name in ways}
    for _ in range(count):
        for name, way in ways.items():
            rounds[name].append(way())
    return rounds


def spread(values: Sequence[float], digits: int = 0, unit: str = "") -> str:
    """The median, and in brackets the lowest and the highest."""
    median, low, high = (f"{each(values):,.{digits}f}" for each in (statistics.median, min, max))
    return f"{median}{unit} ({low} to {high})"


def ratio(slower: Sequence[float], quicker: Sequence[float], digits: int = 0) -> str:
    """The `spread` of each round's ratio."""
    return spread([one / other for one, other in zip(slower, quicker, strict=True)], digits, "×")


@contextmanager
def release_folder(commit: str = RELEASE) -> Iterator[Path]:
    """A folder with an earlier rfkalman. A Python that starts there imports that one."""
    repository = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", commit, "rfkalman"], cwd=repository)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def peer_python(package: str, version: str) -> Path:
    """The interpreter of an environment that has only this package and what it needs."""
    python = Path(__file__).parents[1] / ".ci" / "work" / package / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", f"{package}=={version}"], check=True)
    return python


@contextmanager
def timing_process(
    command: Sequence[object], folder: Path | None = None
) -> Iterator[Callable[[str], float]]:
    """Start a program that answers each line with the seconds that its work took."""
    with subprocess.Popen(
        list(map(str, command)),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=os.environ | ONE_THREAD,
    ) as process:

        def seconds_for(line: str) -> float:
            print(line, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds_for


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several timings in seconds, after a run that compiles and fills caches."""
    work()
    return min(seconds_of(work) for _ in range(repeats))


def timed(function: Callable[..., object], timings: list[float]) -> Callable[..., object]:
    """`function`, with the seconds that each call takes added to `timings`."""

    def wrapper(*arguments: object, **options: object) -> object:
        start = time.perf_counter()
        result = function(*arguments, **options)
        timings.append(time.perf_counter() - start)
        return result

    return wrapper


def run_process(command: Sequence[object], folder: Path | None = None) -> Cost:
    """Run `command` with one thread for linear algebra, and raise RuntimeError if it fails."""
    finished = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
        capture_output=True,
        text=True,
        cwd=folder,
        env=os.environ | ONE_THREAD,
        check=False,
    )
    if finished.returncode:
        raise RuntimeError(f"{command} failed: {finished.stderr}")
    return Cost(*map(float, finished.stdout.split()))


def report(what: str, value: str) -> None:
    """Print one result."""
    print(f"{what:<62}{value}", flush=True)
