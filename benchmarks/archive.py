"""Reprocessing generated archives, and one candidate from a huge filterbank. It needs 14 GB of scratch space."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from tests.support.makers import add_burst, filterbank_header, write_archive

from .common import COMMAND, report, run_process


def pickles(scratch: Path) -> None:
    run_process(
        [
            *COMMAND,
            "reprocess",
            write_archive(scratch / "warm", 1, 1, 5),
            "--store",
            scratch / "warm.sqlite",
        ]
    )
    for count in (2000, 20_000):
        folder, alone = write_archive(scratch / str(count), count // 100, 20, 5), None
        for workers in (1, 2):
            store = scratch / f"{count}-{workers}.sqlite"
            seconds, memory = run_process(
                [*COMMAND, "reprocess", folder, "--store", store, "--workers", workers]
            )
            alone = alone or seconds
            result = f"{seconds:.1f} s, {count / seconds:.0f} /s, {alone / seconds:.2f}×, {memory:.0f} MB"
            report(f"{count:,} candidates, {workers} worker(s), start-up included", result)


def filterbanks(scratch: Path) -> None:
    noise = np.random.default_rng(0).standard_normal((1 << 14, 336))
    plain, burst = (
        (128 + 16 * part).astype(np.uint8).tobytes()
        for part in (noise, add_burst(noise.copy(), 8000, 500, 15))
    )
    for blocks in (1, 10**10 // len(plain) + 1):
        with (path := scratch / "big.fil").open("wb") as file:
            file.write(filterbank_header(nbits=8))
            file.writelines([plain] * (blocks - 1) + [burst])
        seconds = ((blocks - 1) * len(noise) + 8000) * 0.00126646875
        seconds, memory = min(
            run_process([*COMMAND, "score", path, "--dm", 500, "--time", seconds]) for _ in range(5)
        )
        report(
            f"one candidate from a filterbank of {path.stat().st_size / 1e9:.3f} GB",
            f"{seconds:.2f} s, {memory:.0f} MB",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        pickles(Path(temporary))
        filterbanks(Path(temporary))
