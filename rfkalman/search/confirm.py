"""Step 4: cut each pulse from the file, and score it as any other candidate is."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..config import Config
from ..model.candidate import Candidate, Record
from ..scoring.records import records_of
from ..sources.recordings.candidates import candidate_from
from ..spectra.dedisperse import Dedisperser, Recording
from ..spectra.noise.normalise import normalised, profile_of
from .duplicates import Pulses
from .grid import samples_per_dm
from .refine import matched_profile


def cut_candidates(recording: Recording, pulses: Pulses, trials: float) -> list[Candidate]:
    """The `pulses` as candidates. `trials` is how many tries each one's S/N was the best of."""
    candidates = []
    for index in range(len(pulses)):
        candidate = _candidate(recording, pulses, index)
        if candidate.burst is not None:
            candidate = replace(candidate, burst=replace(candidate.burst, trials=trials))
        candidates.append(candidate)
    return candidates


def confirmed(candidates: list[Candidate], config: Config) -> list[Record]:
    """The records of the `candidates` that pass the threshold, best first."""
    records = [
        record
        for record in records_of(candidates, config)
        if record.document.get("kalman_snr", -math.inf) >= config.threshold
    ]
    return sorted(records, key=lambda record: -record.document["kalman_snr"])


def _candidate(recording: Recording, pulses: Pulses, index: int) -> Candidate:
    dm = recording.reference_dm + float(pulses.sweep[index]) / samples_per_dm(recording)
    factor = int(pulses.factor[index])
    width_rows = int(pulses.width[index] // factor)
    cutout = Dedisperser(recording, dm).centred(int(pulses.start[index]), width_rows, factor)
    series = profile_of(normalised(cutout.waterfall).z)
    on_pulse = series[cutout.pulse.start : cutout.pulse.start + cutout.pulse.width]
    return candidate_from(recording, dm, cutout, matched_profile(np.nan_to_num(on_pulse)))
