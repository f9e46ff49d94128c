"""Reprocessing generated archives, and one candidate from a huge filterbank.

It needs 14 GB of scratch space.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from tests.support.makers import FREQS, SAMPLE_S, add_burst, filterbank_header, write_archive

from .common import COMMAND, Cost, report, run_process

SEGMENTS_PER_SCAN = 20
CANDIDATES_PER_SEGMENT = 5

BLOCK_SAMPLES = 1 << 14  # a filterbank repeats one block of noise, and ends with one with a burst
BURST_SAMPLE = 8000
BURST_DM = 500
BURST_SNR = 15
HUGE_BYTES = 10**10


def reprocess(folder: Path, store: Path, workers: int) -> Cost:
    return run_process([*COMMAND, "reprocess", folder, "--store", store, "--workers", workers])


def pickles(scratch: Path) -> None:
    warm = write_archive(scratch / "warm", 1, 1, CANDIDATES_PER_SEGMENT)
    reprocess(warm, scratch / "warm.sqlite", 1)  # compiles the kernels
    for count in (2000, 20_000):
        scans = count // (SEGMENTS_PER_SCAN * CANDIDATES_PER_SEGMENT)
        folder = write_archive(
            scratch / str(count), scans, SEGMENTS_PER_SCAN, CANDIDATES_PER_SEGMENT
        )
        costs = {
            workers: reprocess(folder, scratch / f"{count}-{workers}.sqlite", workers)
            for workers in (1, 2)
        }
        for workers, cost in costs.items():
            speedup = costs[1].seconds / cost.seconds
            report(
                f"{count:,} candidates, {workers} worker(s), start-up included",
                f"{cost.seconds:.1f} s, {count / cost.seconds:.0f} /s, {speedup:.2f}×, "
                f"{cost.megabytes:.0f} MB",
            )


def as_bytes(samples: np.ndarray) -> bytes:
    return (128 + 16 * samples).astype(np.uint8).tobytes()


def filterbanks(scratch: Path) -> None:
    noise = np.random.default_rng(0).standard_normal((BLOCK_SAMPLES, len(FREQS)))
    plain = as_bytes(noise)
    burst = as_bytes(add_burst(noise, BURST_SAMPLE, BURST_DM, BURST_SNR))
    path = scratch / "big.fil"
    for plain_blocks in (0, HUGE_BYTES // len(plain)):
        with path.open("wb") as file:
            file.write(filterbank_header(nbits=8))
            for _ in range(plain_blocks):
                file.write(plain)
            file.write(burst)
        time_s = (plain_blocks * BLOCK_SAMPLES + BURST_SAMPLE) * SAMPLE_S
        command = [*COMMAND, "score", path, "--dm", BURST_DM, "--time", time_s]
        cost = min(run_process(command) for _ in range(5))
        report(
            f"one candidate from a filterbank of {path.stat().st_size / 1e9:.3f} GB",
            f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        pickles(Path(temporary))
        filterbanks(Path(temporary))
