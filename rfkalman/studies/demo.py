"""A small simulated VLA observation, whose candidates take the same path as rfpipe's."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..model.arrays import Floats
from ..model.candidate import Candidate
from ..model.physics import SECONDS_PER_DAY, dispersion_delay_s
from ..spectra.phased import phased_burst
from .simulated.spectra import gaussian_shapes, scintillated_shapes

# Eight spectral windows 128 MHz apart, each of 28 channels of 4 MHz, which leaves gaps.
_FREQS_MHZ = (2496 + 128 * np.arange(8)[:, None] + 4.0 * np.arange(28)).ravel()
_ROWS = 60  # integrations kept around a candidate
_PEAK = 30  # the candidate's own
_POLARISATIONS = 2
_SEGMENTS_PER_SCAN = 45
_SEGMENT_S = 20
_DM_STEP = 25.0
_RESOLVED_DMIND = 8  # from this DM up, a sweep across a fifth of the band spans several rows
_TRIGGER_SNR = 6.4  # the simulated search's threshold
_BRIGHTEST_SNR = 11.5
_INTEGRATION_S = 0.005
_FIELD_DEG = (83.0, 33.1)  # the centre's RA and Dec
_FIELD_HALF_WIDTH_RAD = 0.002
_REPEATER = "scintillated burst"  # these all come from one place, at one DM
_REPEATER_DMIND = 22
# What is simulated, and how many of each.
_KINDS = {
    "thermal noise": 82,
    "undispersed interference": 8,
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
        dmind = int(rng.integers(1, 60))
        dtind = int(rng.integers(3))
        if kind == "undispersed interference":
            dmind = _RESOLVED_DMIND + dmind % _RESOLVED_DMIND
            dtind = 0
            data, snr1 = _with_impulse(np.random.default_rng([seed, segment]), data, dmind)
        if kind == _REPEATER:
            dmind = _REPEATER_DMIND
        width_s = _INTEGRATION_S * 2**dtind
        scan = f"demo.{segment // _SEGMENTS_PER_SCAN + 1}.1"
        fields = {
            "candId": f"{scan}_seg{segment}-i{_PEAK}-dm{dmind}-dt{dtind}",
            "scanId": scan,
            "datasetId": "demo",
            "source": str(kind),
            "snr1": snr1,
            "candmjd": 60000 + _SEGMENT_S * segment / SECONDS_PER_DAY,
            "canddm": _DM_STEP * dmind,
            "canddt": width_s,
        }
        fields |= _position(np.random.default_rng([seed, 0 if kind == _REPEATER else segment + 1]))
        if kind == "spectrum not kept":
            yield Candidate(fields, None)
        else:
            burst = phased_burst(data, _PEAK, _FREQS_MHZ, 1e3 * width_s, _DM_STEP * dmind)
            yield Candidate(fields, burst)


def _position(rng: np.random.Generator) -> dict[str, float]:
    """A place in the field, as realfast describes it."""
    east, north = rng.uniform(-_FIELD_HALF_WIDTH_RAD, _FIELD_HALF_WIDTH_RAD, 2).tolist()
    ra, dec = _FIELD_DEG
    ra += math.degrees(east) / math.cos(math.radians(dec))
    return {"l1": east, "m1": north, "ra": ra, "dec": dec + math.degrees(north)}


def _visibilities(rng: np.random.Generator, kind: str) -> tuple[np.ndarray, float]:
    """Phased visibilities (integration, channel, polarisation), and their trigger S/N."""
    nchan = len(_FREQS_MHZ)
    std = np.linspace(1.15, 0.85, nchan)
    # A few scattered channels are flagged, and one run of them.
    std[rng.choice(nchan, 6)] = 0
    std[150:158] = 0
    good = std > 0
    unit_noise = rng.standard_normal((2, _ROWS, nchan, _POLARISATIONS))
    real, imaginary = unit_noise * std[:, None] * math.sqrt(_POLARISATIONS)
    if kind.endswith("burst"):
        snr1 = rng.uniform(_TRIGGER_SNR, _BRIGHTEST_SNR)
    else:  # noise and interference crowd just above the threshold
        snr1 = _TRIGGER_SNR + rng.exponential(0.3)
    signal = np.zeros((_ROWS, nchan))
    if kind == "persistent interference":
        signal += gaussian_shapes(rng, 1, nchan, 0.15) * rng.normal(0, 0.25, (_ROWS, 1))
    shape = _shape(rng, kind, std) * good
    # The trigger sees exactly this S/N, as it would have if it had picked the event out of many.
    wanted = snr1 * math.sqrt(std @ std)
    present = (real.mean(axis=2) + signal)[_PEAK] @ good
    signal[_PEAK] += shape * (wanted - present) / shape.sum()
    return (real + signal[..., None] + 1j * imaginary) * good[:, None], float(snr1)


def _with_impulse(
    rng: np.random.Generator, data: np.ndarray, dmind: int
) -> tuple[np.ndarray, float]:
    """`data` crossed by an impulse in a fifth of the band, which dedispersion has slanted."""
    nchan = len(_FREQS_MHZ)
    lit = int(rng.integers(nchan - nchan // 5)) + np.arange(nchan // 5)
    delays = dispersion_delay_s(_DM_STEP * dmind, _FREQS_MHZ[lit]) / _INTEGRATION_S
    rows = _PEAK - np.rint(delays - np.median(delays)).astype(int)
    good = data[0, :, 0] != 0
    crossed = data.copy()
    crossed[_PEAK] -= data[_PEAK, good].real.mean() * good[:, None]  # the impulse is the trigger
    seen = int(np.count_nonzero((rows == _PEAK) & good[lit]))
    snr1 = _TRIGGER_SNR + rng.exponential(0.3)
    crossed[rows, lit] += (snr1 * math.sqrt(good.sum()) / max(seen, 1) * good[lit])[:, None]
    return crossed, float(snr1)


def _shape(rng: np.random.Generator, kind: str, std: Floats) -> Floats:
    nchan = len(std)
    if kind == "band-limited burst":
        return gaussian_shapes(rng, 1, nchan, rng.uniform(0.15, 0.5))[0]
    if kind == "scintillated burst":
        return scintillated_shapes(rng, 1, nchan, 0.04)[0]
    if kind == "narrowband interference":
        shape = np.ones(nchan)
        shape[rng.choice(np.flatnonzero(std))] += 150  # about 40% of the whole
        return shape
    if kind == "flat burst":
        return np.ones(nchan)
    return std**2  # where selected noise puts its excess
