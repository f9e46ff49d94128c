"""Scoring speed beside kalman-detector 0.5.0, which gets an environment of its own as it breaks rfpipe."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rfkalman import kalman_score, score, score_many
from tests.support.makers import segment_pickle

from .common import COMMAND, best_of, report, run_process

NCHAN, SPECTRA, SINGLES, ROUNDS = 336, 100_000, 200, 3
rng = np.random.default_rng(0)


def peer_python() -> Path:
    python = Path(__file__).parents[1] / ".ci" / "work" / "peer" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "-q", "kalman-detector==0.5.0"], check=True)
    return python


def against_the_peer(spectra: np.ndarray, std: np.ndarray) -> None:
    """Turn about with the peer, so that both meet the same load on the machine."""
    stds = (1 + rng.random((SINGLES, NCHAN))) * (rng.random((SINGLES, NCHAN)) > 0.03)
    blocks = rng.standard_normal((SINGLES, 61, NCHAN)) * stds[:, None]
    works: list[tuple[str, int, int, int, Callable[[], object]]] = [
        (
            "new known pattern",
            10_000,
            0,
            SINGLES,
            lambda: [score(b[0], 7, std=s) for b, s in zip(blocks, stds, strict=True)],
        ),
        (
            "60-spectrum noise block",
            2500,
            0,
            SINGLES,
            lambda: [score(block[0], 7, noise=block[1:]) for block in blocks],
        ),
        (
            "one pattern in bulk, to kalman_snr",
            100,
            1,
            SPECTRA,
            lambda: score_many(spectra, 7, std),
        ),
        ("the bare score in bulk", 40, 2, SPECTRA, lambda: kalman_score(spectra, std)),
    ]
    theirs, ours = [], []
    command = [peer_python(), Path(__file__).with_name("peer.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        for _ in range(ROUNDS):
            print(file=peer.stdin, flush=True)
            theirs.append(json.loads(peer.stdout.readline()))
            ours.append([best_of(work, 1) / count for *_, count, work in works])
    for (name, target, column, _, _), seconds in zip(works, np.min(ours, axis=0), strict=True):
        other = np.min(theirs, axis=0)[column]
        report(
            name,
            f"{1e6 * seconds:,.1f} µs against {1e6 * other:,.0f}: {other / seconds:,.0f}× (target {target:,}×)",
        )


def hardware(spectra: np.ndarray, std: np.ndarray) -> None:
    reading = best_of(lambda: spectra.view(np.int64).sum())
    for name, work in (
        ("kalman_score", lambda part: kalman_score(part, std)),
        ("score_many", lambda part: score_many(part, 7, std)),
    ):
        alone = best_of(lambda work=work: work(spectra))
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
        spectra, std = rng.standard_normal((count, nchan), dtype=np.float32), np.ones(nchan)
        seconds = best_of(lambda spectra=spectra, std=std: score_many(spectra, 7, std), 2)
        tracemalloc.start()
        score_many(spectra, 7, std)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        base = base or seconds
        report(
            f"score_many, {count:,} × {nchan}",
            f"{seconds / base:.1f}× the time; {peak:.0f} MB with its results",
        )


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cands.pkl")).write_bytes(segment_pickle(0, 0, 10))
        commands = [sys.executable, "-c", "import numba, scipy.special"], [*COMMAND, "score", path]
        imports, ours = np.min(
            [[run_process(command)[0] for command in commands] for _ in range(7)], axis=0
        )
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
