"""Run by the peer's own Python: for each line read, time kalman-detector once and print the seconds as JSON."""

import json
import sys
import time

import numpy as np
from kalman_detector.core import kalman_filter
from kalman_detector.main import KalmanDetector

rng = np.random.default_rng(0)
KalmanDetector(np.ones(336)).prepare_fits(100)  # compiles
for _ in sys.stdin:
    std = 1 + rng.random(336)
    spectra = rng.standard_normal((1000, 336)) * std
    marks = [time.perf_counter()]
    detector = KalmanDetector(std)
    detector.prepare_fits()
    detector.get_best_significance(spectra[0])
    marks.append(time.perf_counter())
    for spectrum in spectra:
        detector.get_best_significance(spectrum)
    marks.append(time.perf_counter())
    mask, steps = detector.mask, detector.transit_sigmas.tolist()
    for spectrum in spectra:
        for step in steps:
            kalman_filter(spectrum, std, step, chan_mask=mask)
    marks.append(time.perf_counter())
    print(json.dumps((np.diff(marks) / [1, len(spectra), len(spectra)]).tolist()), flush=True)
