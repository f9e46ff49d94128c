"""The hook's share of a real rfpipe segment, and the cost of a lower trigger.

Run it with the host's Python.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import rfkalman
from rfkalman.hooks.live import LiveScorer

from .common import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support" / "host"))
from simulation import new_state, search

BURSTS = [(40, 12, 0.25), (100, 12, 1.0)]  # integration, S/N and share of the band

# The seconds that each call took, for each of the scorer's methods that the host calls.
spent: dict[str, list[float]] = {"candidate_made": [], "segment_ended": [], "filtered": []}


def timed(method: Callable[..., object], timings: list[float]) -> Callable[..., object]:
    def wrapper(*arguments: object) -> object:
        start = time.perf_counter()
        result = method(*arguments)
        timings.append(time.perf_counter() - start)
        return result

    return wrapper


def segment_seconds(folder: str, sigma: float) -> float:
    """Search one segment, with all 27 antennas and rfpipe's defaults for its own features."""
    state = new_state(
        folder, antennas=27, sigma_image1=sigma, searchfeatures=None, savecanddata=False
    )
    for timings in spent.values():
        timings.clear()
    start = time.perf_counter()
    search(state, BURSTS)
    return time.perf_counter() - start


def measure(folder: str) -> None:
    for name, timings in spent.items():
        setattr(LiveScorer, name, timed(getattr(LiveScorer, name), timings))
    rfkalman.register({"store": f"{folder}/a.sqlite", "keep_above": 8})
    segment_seconds(folder, 7.0)  # compiles rfpipe's kernels
    for sigma in (7.0, 5.0, 4.5):
        seconds = segment_seconds(folder, sigma)
        hook = sum(sum(timings) for timings in spent.values())
        report(
            f"sigma_image1 {sigma:g}: {len(spent['candidate_made'])} candidates",
            f"segment {seconds:.1f} s, hook {1e3 * hook:.0f} ms = {hook / seconds:.2%}",
        )
    rfkalman.unregister()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(scratch)
