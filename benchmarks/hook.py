"""The hook's share of a real rfpipe segment, and the cost of a lower trigger. Run it with the host's Python."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rfkalman
from rfkalman.hooks.live import LiveScorer

from .common import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support" / "host"))
from simulation import new_state, search

spent: list[float] = []


def timed(method: Callable[..., Any]) -> Callable[..., Any]:
    def wrapper(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = method(*arguments)
        spent.append(time.perf_counter() - start)
        return result

    return wrapper


if __name__ == "__main__":
    for name in ("candidate_made", "segment_ended", "filtered"):
        setattr(LiveScorer, name, timed(getattr(LiveScorer, name)))
    with tempfile.TemporaryDirectory() as folder:
        rfkalman.register({"store": f"{folder}/a.sqlite", "keep_above": 8})
        for number, sigma in enumerate((7.0, 7.0, 5.0, 4.5)):
            # rfpipe's defaults for its own features, and all 27 antennas
            state = new_state(
                folder, antennas=27, sigma_image1=sigma, searchfeatures=None, savecanddata=False
            )
            spent.clear()
            start = time.perf_counter()
            search(state, [(40, 12, 0.25), (100, 12, 1.0)])
            seconds = time.perf_counter() - start
            if number:  # the first compiles rfpipe's kernels
                what = f"sigma_image1 {sigma:g}: {len(spent) - 2} candidates"
                report(
                    what,
                    f"segment {seconds:.1f} s, hook {1e3 * sum(spent):.0f} ms = {sum(spent) / seconds:.2%}",
                )
        rfkalman.unregister()
