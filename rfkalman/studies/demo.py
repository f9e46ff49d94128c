"""A small simulated VLA observation, whose candidates take the same path as rfpipe's."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..model.arrays import Floats
from ..model.candidate import Candidate
from ..spectra.phased import phased_burst
from .simulate import gaussian_shapes, scintillated_shapes

_FREQS_MHZ = (
    2496 + 128 * np.arange(8)[:, None] + 4.0 * np.arange(28)
).ravel()  # eight windows, with gaps
_ROWS, _PEAK = 60, 30
_INTEGRATION_S = 0.005
_KINDS = {
    "thermal noise": 90,
    "flat burst": 10,
    "band-limited burst": 12,
    "scintillated burst": 8,
    "narrowband interference": 4,
    "persistent interference": 4,
    "spectrum not kept": 2,
}


def demo_candidates(seed: int) -> Iterator[Candidate]:
    """Candidates whose ``source`` says what was simulated."""
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([kind for kind, count in _KINDS.items() for _ in range(count)])
    for segment, kind in enumerate(kinds):
        data, snr1 = _visibilities(rng, kind)
        dmind, dtind = int(rng.integers(1, 60)), int(rng.integers(3))
        width_s = _INTEGRATION_S * 2**dtind
        scan = f"demo.{segment // 45 + 1}.1"
        fields = {
            "candId": f"{scan}_seg{segment}-i{_PEAK}-dm{dmind}-dt{dtind}",
            "scanId": scan,
            "datasetId": "demo",
            "source": str(kind),
            "snr1": snr1,
            "candmjd": 60000 + 20 * segment / 86400,
            "canddm": 25.0 * dmind,
            "canddt": width_s,
        }
        kept = kind != "spectrum not kept"
        yield Candidate(
            fields, phased_burst(data, _PEAK, _FREQS_MHZ, 1e3 * width_s) if kept else None
        )


def _visibilities(rng: np.random.Generator, kind: str) -> tuple[np.ndarray, float]:
    nchan = len(_FREQS_MHZ)
    std = np.linspace(1.15, 0.85, nchan)
    std[rng.choice(nchan, 6)] = std[150:158] = 0  # flagged
    parts = rng.standard_normal((2, _ROWS, nchan, 2)) * std[:, None] * math.sqrt(2)
    rows = parts[0].mean(axis=2)
    snr1 = rng.uniform(6.4, 11.5) if kind.endswith("burst") else 6.4 + rng.exponential(0.3)
    signal = np.zeros((_ROWS, nchan))
    if kind == "persistent interference":
        signal += gaussian_shapes(rng, 1, nchan, 0.15) * rng.normal(0, 0.25, (_ROWS, 1))
    shape = _shape(rng, kind, std) * (std > 0)
    # The trigger sees exactly this S/N, as it would have if it had picked the event out of many.
    signal[_PEAK] += (
        shape * (snr1 * math.sqrt(std @ std) - (rows + signal)[_PEAK] @ (std > 0)) / shape.sum()
    )
    return (parts[0] + signal[..., None] + 1j * parts[1]) * (std > 0)[:, None], float(snr1)


def _shape(rng: np.random.Generator, kind: str, std: Floats) -> Floats:
    nchan = len(std)
    if kind == "band-limited burst":
        return gaussian_shapes(rng, 1, nchan, rng.uniform(0.15, 0.5))[0]
    if kind == "scintillated burst":
        return scintillated_shapes(rng, 1, nchan, 0.04)[0]
    if kind == "narrowband interference":
        return 1 + 150.0 * (np.arange(nchan) == rng.choice(np.flatnonzero(std)))
    return (
        np.ones(nchan) if kind == "flat burst" else std**2
    )  # where selected noise puts its excess
