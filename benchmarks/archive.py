"""Reprocessing generated archives, and one candidate from a huge filterbank.

It needs 14 GB of scratch space.
"""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from tests.support.makers import FREQS, SAMPLE_S, add_burst, filterbank_header, write_archive

from .common import (
    COMMAND,
    RELEASE,
    ROUNDS,
    Cost,
    in_turn,
    ratio,
    release_folder,
    report,
    run_process,
    spread,
)

CANDIDATES = 10_000
SEGMENTS_PER_SCAN = 20
CANDIDATES_PER_SEGMENT = 5

BLOCK_SAMPLES = 1 << 14  # a filterbank repeats one block of noise, and ends with one with a burst
BURST_SAMPLE = 8000
BURST_DM = 500
BURST_SNR = 15
HUGE_BYTES = 10**10


def reprocess(folder: Path, workers: int, release: Path | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--store", Path(scratch, "scores.sqlite"), "--workers", workers]
        return run_process([*COMMAND, "reprocess", folder, *options], release)


def pickles(scratch: Path, release: Path) -> None:
    warm = write_archive(scratch / "warm", 1, 10, CANDIDATES_PER_SEGMENT)
    for code in (None, release):
        reprocess(warm, 1, code)  # compiles
    scans = CANDIDATES // (SEGMENTS_PER_SCAN * CANDIDATES_PER_SEGMENT)
    folder = write_archive(scratch / "archive", scans, SEGMENTS_PER_SCAN, CANDIDATES_PER_SEGMENT)
    settings = {RELEASE: (1, release), "one worker": (1, None), "two workers": (2, None)}
    megabytes = dict.fromkeys(settings, 0.0)

    def seconds_with(name: str) -> float:
        cost = reprocess(folder, *settings[name])
        megabytes[name] = max(megabytes[name], cost.megabytes)
        return cost.seconds

    rounds = in_turn({name: partial(seconds_with, name) for name in settings})
    for name, seconds in rounds.items():
        rate = spread([CANDIDATES / each for each in seconds], unit=" /s")
        report(
            f"{CANDIDATES:,} candidates with start-up, {name}", f"{rate}, {megabytes[name]:.0f} MB"
        )
    one = rounds["one worker"]
    report(f"  one worker over {RELEASE} (target 1.2×)", ratio(rounds[RELEASE], one, 2))
    report("  two workers over one (target 1.8×)", ratio(one, rounds["two workers"], 2))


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
        run_process(command)  # compiles
        costs = [run_process(command) for _ in range(ROUNDS)]
        report(
            f"one candidate from a filterbank of {path.stat().st_size / 1e9:.3f} GB",
            f"{spread([cost.seconds for cost in costs], 2, ' s')}, {max(costs).megabytes:.0f} MB",
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary, release_folder() as release:
        pickles(Path(temporary), release)
        filterbanks(Path(temporary))


if __name__ == "__main__":
    main()
