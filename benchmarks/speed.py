"""Scoring speed beside kalman-detector 0.5.0.

That package breaks rfpipe, so it gets an environment of its own.
"""

from __future__ import annotations

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rfkalman import kalman_score, score, score_many
from tests.support.makers import segment_pickle

from .common import (
    COMMAND,
    best_of,
    in_turn,
    peer_python,
    ratio,
    report,
    run_process,
    seconds_of,
    spread,
    timing_process,
)

NCHAN = 336
SPECTRA = 100_000  # scored in bulk
SINGLES = 200  # scored one at a time
NOISE_SPECTRA = 60
SNR = 7
ROUNDS = 9
REPEATS = 5  # of our work in a round, which is far shorter than the peer's
rng = np.random.default_rng(0)


class Race(NamedTuple):
    """`work` scores `count` spectra. It aims to be `target` times as quick as `rival`."""

    name: str
    work: Callable[[], object]
    count: int
    rival: str
    target: int


def races(spectra: np.ndarray, std: np.ndarray) -> list[Race]:
    # Each single spectrum has a noise pattern of its own, with a few channels masked.
    stds = 1 + rng.random((SINGLES, NCHAN))
    stds[rng.random((SINGLES, NCHAN)) <= 0.03] = 0
    blocks = rng.standard_normal((SINGLES, 1 + NOISE_SPECTRA, NCHAN)) * stds[:, None]
    singles = blocks[:, 0]
    noises = blocks[:, 1:]

    def known_noise() -> None:
        for spectrum, known in zip(singles, stds, strict=True):
            score(spectrum, SNR, std=known)

    def estimated_noise() -> None:
        for spectrum, noise in zip(singles, noises, strict=True):
            score(spectrum, SNR, noise=noise)

    calibrated = partial(score_many, spectra, SNR, std)
    bare = partial(kalman_score, spectra, std)
    return [
        Race("new known pattern", known_noise, SINGLES, "new_pattern", target=30_000),
        Race("60-spectrum noise block", estimated_noise, SINGLES, "new_pattern", target=5000),
        Race("one pattern in bulk, to kalman_snr", calibrated, SPECTRA, "same_pattern", target=200),
        Race("the bare score in bulk", bare, SPECTRA, "bare_score", target=40),
    ]


def against_the_peer(spectra: np.ndarray, std: np.ndarray) -> None:
    command = [peer_python("kalman-detector", "0.5.0"), Path(__file__).with_name("peer.py")]
    with timing_process(command) as theirs:

        def ours(race: Race) -> float:
            return sum(seconds_of(race.work) for _ in range(REPEATS)) / REPEATS / race.count

        for race in races(spectra, std):
            race.work()  # compiles
            ways = {"theirs": partial(theirs, race.rival), "ours": partial(ours, race)}
            rounds = in_turn(ways, ROUNDS)
            our_us, their_us = (1e6 * np.median(rounds[side]) for side in ("ours", "theirs"))
            report(
                race.name,
                f"{our_us:,.2f} µs against {their_us:,.0f}: "
                f"{ratio(rounds['theirs'], rounds['ours'])}, target {race.target:,}×",
            )


def hardware(spectra: np.ndarray, std: np.ndarray) -> None:
    works = {
        "reading": lambda: spectra.view(np.int64).sum(),  # the least work that reads them all
        "one": partial(score_many, spectra, SNR, std),
        "two": partial(score_many, spectra, SNR, std, threads=2),
    }
    rounds = in_turn({name: partial(seconds_of, work) for name, work in works.items()}, ROUNDS)
    report(
        "score_many, over merely reading the spectra", ratio(rounds["one"], rounds["reading"], 1)
    )
    report("score_many, two threads over one", ratio(rounds["one"], rounds["two"], 2))


def scaling() -> None:
    base = None
    for count, nchan in ((SPECTRA, NCHAN), (10 * SPECTRA, NCHAN), (SPECTRA, 10 * NCHAN)):
        spectra = rng.standard_normal((count, nchan), dtype=np.float32)
        work = partial(score_many, spectra, SNR, np.ones(nchan))
        seconds = best_of(work, 2)
        tracemalloc.start()
        work()
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        if base is None:
            base = seconds
        report(
            f"score_many, {count:,} × {nchan}",
            f"{seconds / base:.1f}× the time; {peak_bytes / 1e6:.0f} MB with its results",
        )


def start_up() -> None:
    importing = [sys.executable, "-c", "import numba, scipy.special"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cands.pkl")
        path.write_bytes(segment_pickle(0, 0, 10))
        scoring = [*COMMAND, "score", path]
        run_process(scoring)  # compiles
        rounds = in_turn(
            {
                "importing": lambda: run_process(importing).seconds,
                "scoring": lambda: run_process(scoring).seconds,
            }
        )
    report(
        "rfkalman score of a pickle, over importing numba and scipy",
        f"{spread(rounds['scoring'], 2, ' s')}: {ratio(rounds['scoring'], rounds['importing'], 2)}",
    )


def main() -> None:
    noise = 1 + rng.random(NCHAN)
    bulk = rng.standard_normal((SPECTRA, NCHAN)) * noise
    against_the_peer(bulk, noise)
    hardware(bulk, noise)
    scaling()
    start_up()


if __name__ == "__main__":
    main()
