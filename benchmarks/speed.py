"""Scoring speed beside kalman-detector 0.5.0.

That package breaks rfpipe, so it gets an environment of its own.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rfkalman import kalman_score, score, score_many
from tests.support.makers import segment_pickle

from .common import COMMAND, best_of, report, run_process

NCHAN = 336
SPECTRA = 100_000  # scored in bulk
SINGLES = 200  # scored one at a time
NOISE_SPECTRA = 60
SNR = 7
ROUNDS = 3
rng = np.random.default_rng(0)


class Race(NamedTuple):
    """`work` scores `count` spectra. It aims to be `target` times as quick as `rival`."""

    name: str
    work: Callable[[], object]
    count: int
    rival: str
    target: int


def peer_python() -> Path:
    python = Path(__file__).parents[1] / ".ci" / "work" / "peer" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", "kalman-detector==0.5.0"], check=True)
    return python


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
        Race("new known pattern", known_noise, SINGLES, "new_pattern", target=10_000),
        Race("60-spectrum noise block", estimated_noise, SINGLES, "new_pattern", target=2500),
        Race("one pattern in bulk, to kalman_snr", calibrated, SPECTRA, "same_pattern", target=100),
        Race("the bare score in bulk", bare, SPECTRA, "bare_score", target=40),
    ]


def against_the_peer(spectra: np.ndarray, std: np.ndarray) -> None:
    """Turn about with the peer, so that both meet the same load on the machine."""
    entries = races(spectra, std)
    their_rounds = []
    our_rounds = []
    command = [peer_python(), Path(__file__).with_name("peer.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        for _ in range(ROUNDS):
            print(file=peer.stdin, flush=True)
            their_rounds.append(json.loads(peer.stdout.readline()))
            our_rounds.append({race.name: best_of(race.work, 1) / race.count for race in entries})
    for race in entries:
        ours = min(seconds[race.name] for seconds in our_rounds)
        theirs = min(seconds[race.rival] for seconds in their_rounds)
        report(
            race.name,
            f"{1e6 * ours:,.1f} µs against {1e6 * theirs:,.0f}: "
            f"{theirs / ours:,.0f}× (target {race.target:,}×)",
        )


def hardware(spectra: np.ndarray, std: np.ndarray) -> None:
    reading = best_of(lambda: spectra.view(np.int64).sum())  # the least work that reads them all
    works = {
        "kalman_score": lambda part: kalman_score(part, std),
        "score_many": lambda part: score_many(part, SNR, std),
    }
    for name, work in works.items():
        alone = best_of(partial(work, spectra))
        with ThreadPoolExecutor(2) as pool:
            together = best_of(lambda work=work: list(pool.map(work, np.split(spectra, 2))))
        report(
            f"{name}: share of one core's memory bandwidth",
            f"{reading / alone:.0%} of {spectra.nbytes / reading / 1e9:.1f} GB/s",
        )
        report(f"{name}: gain from a second thread", f"{alone / together:.2f}×")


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
    imports = ours = np.inf
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cands.pkl")
        path.write_bytes(segment_pickle(0, 0, 10))
        for _ in range(7):
            imports = min(imports, run_process(importing).seconds)
            ours = min(ours, run_process([*COMMAND, "score", path]).seconds)
    report(
        "a warm rfkalman score, over importing numba and scipy.special",
        f"{ours:.2f} s / {imports:.2f} s = {ours / imports:.2f}× (target 2×)",
    )


if __name__ == "__main__":
    noise = 1 + rng.random(NCHAN)
    bulk = rng.standard_normal((SPECTRA, NCHAN)) * noise
    against_the_peer(bulk, noise)
    hardware(bulk, noise)
    scaling()
    start_up()
