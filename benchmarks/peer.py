"""kalman-detector's side of `speed`, which runs this with the peer's own Python.

For each line read, it times the work of that name and prints the seconds for one spectrum.
"""

import sys
import time

import numpy as np
from kalman_detector.core import kalman_filter
from kalman_detector.main import KalmanDetector

NCHAN = 336
SPECTRA = 2000

rng = np.random.default_rng(0)
std = 1 + rng.random(NCHAN)
spectra = rng.standard_normal((SPECTRA, NCHAN)) * std
prepared = KalmanDetector(std)
prepared.prepare_fits()  # which also compiles


def new_pattern() -> int:
    detector = KalmanDetector(1 + rng.random(NCHAN))
    detector.prepare_fits()
    detector.get_best_significance(spectra[0])
    return 1


def same_pattern() -> int:
    for spectrum in spectra:
        prepared.get_best_significance(spectrum)
    return SPECTRA


def bare_score() -> int:
    mask = prepared.mask
    steps = prepared.transit_sigmas.tolist()
    for spectrum in spectra:
        for step in steps:
            kalman_filter(spectrum, std, step, chan_mask=mask)
    return SPECTRA


if __name__ == "__main__":
    works = {work.__name__: work for work in (new_pattern, same_pattern, bare_score)}
    bare_score()
    for line in sys.stdin:
        start = time.perf_counter()
        count = works[line.strip()]()
        print((time.perf_counter() - start) / count, flush=True)
