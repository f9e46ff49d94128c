"""The search against real time and against the last release."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from rfkalman.search import fdmt
from rfkalman.search.kalman_fdmt import kalman_transform
from tests.support.makers import FREQS, SAMPLE_S, write_filterbank

from .common import (
    COMMAND,
    RELEASE,
    in_turn,
    ratio,
    release_folder,
    report,
    run_process,
    seconds_of,
    spread,
)

SAMPLES = 47_000  # a minute
SWEEP = 1040  # DM 1000
BLOCK_ROWS = 2048
Q = 0.01


def transforms(rng: np.random.Generator) -> None:
    block = rng.standard_normal((len(FREQS), BLOCK_ROWS + SWEEP), dtype=np.float32)
    band = fdmt.plan(FREQS, SWEEP)
    good = np.ones(len(FREQS), dtype=bool)
    walked = np.arange(len(FREQS), dtype=float)
    works = {
        "plain": lambda: fdmt.transform(band, block),
        "tree": lambda: kalman_transform(band, block, fdmt.transform(band, block), good, walked, Q),
    }
    ways = {name: partial(seconds_of, work) for name, work in works.items()}
    in_turn(ways, 1)  # compiles
    rounds = in_turn(ways)
    report(
        "the Kalman tree for one q, over the plain FDMT", ratio(rounds["tree"], rounds["plain"], 1)
    )


def with_interference(noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`noise` with an undispersed impulse each second, of S/N 15 to 40 in its part of the band."""
    data = noise.copy()
    nchan = len(FREQS)
    for second in range(int(SAMPLES * SAMPLE_S)):
        start = int((second + rng.uniform(0.1, 0.9)) / SAMPLE_S)
        duration = int(rng.choice([1, 2, 4, 8]))
        width = int(rng.choice([nchan // 20, nchan // 5, nchan // 2, nchan]))
        low = rng.integers(nchan - width + 1)
        height = rng.uniform(15, 40) / np.sqrt(duration * width)
        data[start : start + duration, low : low + width] += height
    return data


def searches(rng: np.random.Generator, release: Path) -> None:
    noise = rng.standard_normal((SAMPLES, len(FREQS)))
    skies = {"noise": noise, "an event each second": with_interference(noise, rng)}
    for sky, data in skies.items():
        samples = np.clip(128 + 16 * data, 0, 255).astype(np.uint8)
        path = write_filterbank(release / "sky.fil", samples, nbits=8)
        for method in ("soft", "tree"):
            command = [*COMMAND, "search", path, "--method", method]
            race(command, release, f"search --method {method}, {sky}")


def race(command: list[object], release: Path, name: str) -> None:
    folders = {"release": release, "now": None}
    megabytes = {}

    def seconds_of_code(code: str) -> float:
        seconds, megabytes[code] = run_process(command, folders[code])
        return seconds

    ways = {code: partial(seconds_of_code, code) for code in folders}
    in_turn(ways, 1)  # compiles
    rounds = in_turn(ways)
    rate = spread([SAMPLES * SAMPLE_S / each for each in rounds["now"]], 1, "× real time")
    report(name, f"{rate}, {megabytes['now']:.0f} MB against {megabytes['release']:.0f}")
    report(
        f"  times as fast as {RELEASE} (target 1.5×)", ratio(rounds["release"], rounds["now"], 2)
    )


def main() -> None:
    generator = np.random.default_rng(0)
    transforms(generator)
    with release_folder() as release:
        searches(generator, release)


if __name__ == "__main__":
    main()
