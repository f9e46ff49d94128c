"""The hook's share of a real rfpipe segment, and the cost of a trigger that it rejects.

Run it with the host's Python.
"""

from __future__ import annotations

import statistics
import sys
import tempfile
import time
from pathlib import Path

import rfkalman
from rfkalman.sources.rfpipe.tap.follower import Follower

from .common import report, timed

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support" / "host"))
from simulation import new_state, search

from rfpipe import reproduce  # isort: skip (after the downloads are turned off)

BURSTS = [(40, 12, 0.25), (100, 12, 1.0)]  # integration, S/N and share of the band
DMS = list(range(0, 301, 20))
ROUNDS = 3
# In these images, noise gives about a hundred triggers a segment at the low one.
LOW_TRIGGER = 4.6
HIGH_TRIGGER = 5.6

HOOKS = ("baselines_made", "searched", "reproducing", "candidate_made", "reproduced", "saved")
# The seconds that each call took. The host reproduces a trigger with the last two.
spent: dict[str, list[float]] = {
    name: [] for name in (*HOOKS, "pipeline_datacorrect", "pipeline_canddata")
}


def measure(folder: str, trigger: float, seed: int) -> dict[str, float]:
    """Search one second of all 27 antennas, into a store of its own."""
    store = f"{folder}/{trigger}-{seed}.sqlite"
    rfkalman.register({"store": store, "keep_above": 8})
    state = new_state(folder, antennas=27, dmarr=DMS, sigma_image1=trigger, savecanddata=False)
    for timings in spent.values():
        timings.clear()
    start = time.perf_counter()
    search(state, BURSTS, seed)
    seconds = time.perf_counter() - start
    rfkalman.unregister()
    with rfkalman.open_store(store) as scores:
        triggers = scores.count(rfkalman.Query())
    kept = len(spent["candidate_made"])
    hook = sum(sum(spent[name]) for name in HOOKS)
    reproduction = (sum(spent["pipeline_datacorrect"]) + sum(spent["pipeline_canddata"])) / kept
    # Storing is counted in, and so is screening the few that are kept.
    rejection = (hook - sum(spent["candidate_made"])) / max(triggers - kept, 1)
    return {
        "triggers": triggers,
        "kept": kept,
        "the segment (s)": seconds,
        "the hook's share (%)": 100 * hook / seconds,
        "the host's reproduction of a trigger (ms)": 1e3 * reproduction,
        "a rejected trigger (ms)": 1e3 * rejection,
        "their ratio": reproduction / rejection,
    }


if __name__ == "__main__":
    for name, timings in spent.items():
        owner = Follower if name in HOOKS else reproduce
        setattr(owner, name, timed(getattr(owner, name), timings))
    with tempfile.TemporaryDirectory() as scratch:
        measure(scratch, HIGH_TRIGGER, 0)  # compiles rfpipe's kernels, and plans its transforms
        rounds = [measure(scratch, LOW_TRIGGER, seed) for seed in range(ROUNDS)]
    for what in rounds[0]:
        values = [each[what] for each in rounds]
        report(what, f"{statistics.median(values):.4g} ({min(values):.4g} to {max(values):.4g})")
