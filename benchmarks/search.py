"""The search against real time, and the Kalman tree beside the plain FDMT, on one core."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from rfkalman.search import fdmt
from rfkalman.search.kalman_fdmt import kalman_transform
from tests.support.makers import FREQS, SAMPLE_S, write_filterbank

from .common import COMMAND, best_of, report, run_process

SAMPLES = 47_000  # a minute
SWEEP = 1040  # DM 1000
BLOCK_ROWS = 2048
Q = 0.01


def transforms(rng: np.random.Generator) -> None:
    block = rng.standard_normal((len(FREQS), BLOCK_ROWS + SWEEP), dtype=np.float32)
    band = fdmt.plan(FREQS, SWEEP)
    good = np.ones(len(FREQS), dtype=bool)
    walked = np.arange(len(FREQS), dtype=float)
    plain = best_of(lambda: fdmt.transform(band, block))
    tree = best_of(lambda: kalman_transform(band, block, good, walked, Q))
    report(
        "one block: Kalman tree for one q, over the plain FDMT",
        f"{1e3 * tree:.0f} ms / {1e3 * plain:.1f} ms = {tree / plain:.1f}× (aim 10×)",
    )


def searches(rng: np.random.Generator, scratch: Path) -> None:
    noise = rng.normal(128, 16, (SAMPLES, len(FREQS))).astype(np.uint8)
    path = write_filterbank(scratch / "noise.fil", noise, nbits=8)
    for method in ("soft", "tree"):
        cost = min(run_process([*COMMAND, "search", path, "--method", method]) for _ in range(2))
        report(
            f"--method {method}, start-up included",
            f"{SAMPLES * SAMPLE_S / cost.seconds:.1f}× real time, {cost.megabytes:.0f} MB",
        )


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    transforms(generator)
    with tempfile.TemporaryDirectory() as temporary:
        searches(generator, Path(temporary))
