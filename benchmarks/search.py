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

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    block, band = (
        rng.standard_normal((len(FREQS), 2048 + SWEEP), dtype=np.float32),
        fdmt.plan(FREQS, SWEEP),
    )
    plain = best_of(lambda: fdmt.transform(band, block))
    tree = best_of(lambda: kalman_transform(band, block, FREQS > 0, FREQS - FREQS[0], 0.01))
    report(
        "one block: Kalman tree for one q, over the plain FDMT",
        f"{1e3 * tree:.0f} ms / {1e3 * plain:.1f} ms = {tree / plain:.1f}× (aim 10×)",
    )
    with tempfile.TemporaryDirectory() as scratch:
        path = write_filterbank(
            Path(scratch, "noise.fil"),
            rng.normal(128, 16, (SAMPLES, 336)).astype(np.uint8),
            nbits=8,
        )
        for method in ("soft", "tree"):
            seconds, memory = min(
                run_process([*COMMAND, "search", path, "--method", method]) for _ in range(2)
            )
            report(
                f"--method {method}, start-up included",
                f"{SAMPLES * SAMPLE_S / seconds:.1f}× real time, {memory:.0f} MB",
            )
