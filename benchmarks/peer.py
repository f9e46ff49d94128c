"""kalman-detector's side of `speed`, which runs this with the peer's own Python.

For each line read, it times the peer once and prints the seconds for one spectrum as JSON.
"""

import json
import sys
import time

import numpy as np
from kalman_detector.core import kalman_filter
from kalman_detector.main import KalmanDetector

NCHAN = 336
SPECTRA = 1000


def timings(rng: np.random.Generator) -> dict[str, float]:
    std = 1 + rng.random(NCHAN)
    spectra = rng.standard_normal((SPECTRA, NCHAN)) * std

    start = time.perf_counter()
    detector = KalmanDetector(std)
    detector.prepare_fits()
    detector.get_best_significance(spectra[0])
    new_pattern = time.perf_counter() - start

    start = time.perf_counter()
    for spectrum in spectra:
        detector.get_best_significance(spectrum)
    same_pattern = (time.perf_counter() - start) / SPECTRA

    start = time.perf_counter()
    mask = detector.mask
    steps = detector.transit_sigmas.tolist()
    for spectrum in spectra:
        for step in steps:
            kalman_filter(spectrum, std, step, chan_mask=mask)
    bare_score = (time.perf_counter() - start) / SPECTRA
    return {"new_pattern": new_pattern, "same_pattern": same_pattern, "bare_score": bare_score}


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    KalmanDetector(np.ones(NCHAN)).prepare_fits(100)  # compiles
    for _ in sys.stdin:
        print(json.dumps(timings(generator)), flush=True)
