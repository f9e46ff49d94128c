"""Are the fit's errors true? Bursts at random times, DMs, widths and positions are fitted.

A single dish's go through the same steps as a listed pulse. An array's go through those of a
trigger in the hook, at a grid's best cell and an image's pixel, far from the phase centre.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.candidate import Candidate, Document
from ..model.physics import ARCSEC_PER_RADIAN, SECONDS_PER_DAY, dispersion_delay_s, n_minus_one
from ..output.plots import BLUE, GREEN, ORANGE, PURPLE, RED, new_figure
from ..scoring.records import record_of
from ..sources.recordings.candidates import candidate_at
from ..spectra.dedisperse import Recording
from ..spectra.fit.measurements import FWHM_SIGMAS
from ..spectra.visibilities.beam import Integrations
from ..spectra.visibilities.burst import visibility_burst
from ..spectra.visibilities.samples import samples_of
from ..spectra.visibilities.tilt import Tilt
from .plan import Outcome, Plan
from .simulated.interferometer import Array
from .simulated.spectra import gaussian_pulse

# The study passes if each rms error is between these multiples of the stated one.
LOWEST_RATIO = 0.7
HIGHEST_RATIO = 1.4
_QUICK_SLACK = 0.25  # as a quick study has few bursts

_SNRS = (10, 30, 100)  # of a perfect matched filter
_SHAPES = ("flat", "band-limited")
_BAND_SHARES = (0.15, 0.5)  # the range of a band-limited burst's FWHM
_FWHM_ROWS = (0.5, 6.0)
_ROW_S = 0.005
_ROWS = 41  # of an array's visibilities
_CONFIG = Config(save_spectra=False, scoring=ScoringConfig(sefd=1.0))
_ARRAY = Array.like_the_vla(nchan=64, longest=3e5, per_arm=5)  # as long as A configuration's
_DISH_MHZ = np.linspace(1200, 1500, 128)
_FURTHEST_RAD = math.radians(12 / 60)
_TILT = (0.6, -1.4)  # w over u and v, for a source at an elevation of 33°
_MEASURES = {"DM": BLUE, "time": ORANGE, "width": GREEN, "fluence": RED, "position": PURPLE}
_TITLES = ("telescope", "spectrum", "S/N", "S/N kept", "fitted", *_MEASURES)


class _Truth(NamedTuple):
    """A burst that peaks at `time_s` at the top of the band. Its `fluence` is for an SEFD of 1."""

    time_s: float
    dm: float
    width_s: float
    fluence: float
    place: tuple[float, float] | None = None


def _burst(
    rng: np.random.Generator, freqs_mhz: Floats, nrows: int, shape: str, snr: float, shifts: Floats
) -> tuple[Floats, _Truth]:
    """A burst in σ, near the middle of `nrows` that were dedispersed by `shifts` to DM 300."""
    fwhm = math.exp(rng.uniform(*np.log(_FWHM_ROWS)))
    rows_per_dm = dispersion_delay_s(1.0, freqs_mhz, freqs_mhz[-1]) / _ROW_S
    dm = 300 + rng.uniform(-1, 1) * max(fwhm, 1) / rows_per_dm[0]
    time = nrows / 2 + rng.uniform(-0.5, 0.5)
    spectrum = np.ones(len(freqs_mhz))
    if shape != "flat":
        places = np.linspace(0, 1, len(freqs_mhz)) - rng.uniform(0.15, 0.85)
        spectrum = np.exp(-0.5 * (FWHM_SIGMAS * places / rng.uniform(*_BAND_SHARES)) ** 2)
    signal = spectrum * gaussian_pulse(nrows, time + dm * rows_per_dm - shifts, fwhm / FWHM_SIGMAS)
    signal *= snr / np.linalg.norm(signal)
    sample_noise = 1 / math.sqrt(2e6 * (freqs_mhz[1] - freqs_mhz[0]) * _ROW_S)
    fluence = signal.sum(axis=0).mean() * sample_noise * 1e3 * _ROW_S
    return signal, _Truth(time * _ROW_S, dm, fwhm * _ROW_S, fluence)


def _at_a_dish(rng: np.random.Generator, shape: str, snr: float) -> tuple[Candidate, _Truth]:
    signal, truth = _burst(rng, _DISH_MHZ, 600, shape, snr, np.zeros(len(_DISH_MHZ)))
    samples = (signal + rng.standard_normal(signal.shape)).astype(np.float32)
    recording = Recording(
        "made", _DISH_MHZ, _ROW_S, len(samples), lambda start, n: samples[start : start + n], 1.0
    )
    return candidate_at(recording, 300.0, truth.time_s), truth


def _at_an_array(rng: np.random.Generator, shape: str, snr: float) -> tuple[Candidate, _Truth]:
    array = _ARRAY
    freqs_mhz = array.freqs_mhz
    delays = dispersion_delay_s(300.0, freqs_mhz, freqs_mhz[-1]) / _ROW_S
    signal, truth = _burst(rng, freqs_mhz, _ROWS, shape, snr, np.floor(delays))
    w = _TILT[0] * array.u + _TILT[1] * array.v
    l_rad, m_rad = rng.uniform(-1, 1, 2) * _FURTHEST_RAD / math.sqrt(2)
    turns = array.u * l_rad + array.v * m_rad + w * n_minus_one(l_rad, m_rad)
    source = np.exp(2j * np.pi * turns) / math.sqrt(len(w))
    noise = np.array([array.noise(rng)[..., 0] for _ in range(_ROWS)])
    sums = (noise + signal[:, None] * source).astype(np.complex64)
    pulse = _best_cell(signal)
    pixel = np.full(2, 0.5 / np.abs(array.u).max())
    tilt = Tilt.of(array.u, array.v, w)
    l1, m1 = np.rint(np.array(tilt.apparent(l_rad, m_rad)) / pixel) * pixel
    burst = visibility_burst(
        samples_of(sums[pulse].mean(axis=0)[..., None], array.u, array.v),
        (l1, m1),
        pixel,
        freqs_mhz,
        tilt=tilt,
        around=Integrations(sums, pulse, delays % 1, _ROW_S, 300.0, math.inf),
    )
    snr1 = signal[pulse].sum() / math.sqrt(signal[pulse].size)
    fields = {"candId": "made", "snr1": snr1, "candmjd": 1 + pulse.start * _ROW_S / SECONDS_PER_DAY}
    return Candidate(fields, burst), truth._replace(place=(l_rad, m_rad))


def _best_cell(signal: Floats) -> range:
    """Of rfpipe's boxcars, which do not overlap."""
    cells = [range(k, k + n) for n in (1, 2, 4, 8) for k in range(0, len(signal) - n + 1, n)]
    return max(cells, key=lambda rows: signal[rows].sum() / math.sqrt(len(rows)))


_TELESCOPES: dict[str, Callable[[np.random.Generator, str, float], tuple[Candidate, _Truth]]] = {
    "dish": _at_a_dish,
    "array": _at_an_array,
}


def _misses(document: Document, truth: _Truth) -> list[float]:
    """Each of `_MEASURES` less its true value, over its stated error; NaN if it was left out."""

    def value(name: str) -> float:
        return document.get(f"kalman_{name}", math.nan)

    position = math.nan
    if truth.place is not None:  # for each of its two axes
        offset = math.dist((value("l"), value("m")), truth.place) * ARCSEC_PER_RADIAN
        position = offset / math.sqrt(2) / value("position_error")
    return [
        (value("dm") - truth.dm) / value("dm_error"),
        ((value("mjd") - 1) * SECONDS_PER_DAY - truth.time_s) / value("time_error"),
        (value("width") - truth.width_s) / value("width_error"),
        (value("fluence") - truth.fluence) / value("fluence_error"),
        position,
    ]


def run(plan: Plan) -> Outcome:
    """Fit bursts of each kind, and hold their rms errors over the stated ones to the bounds."""
    count = 40 if plan.quick else 400
    figure = new_figure(11, 6)
    axes = figure.subplots(len(_TELESCOPES), len(_SHAPES), sharex=True, sharey=True)
    rows: list[tuple[str | float, ...]] = []
    ratios: list[float] = []
    for i, (telescope, observe) in enumerate(_TELESCOPES.items()):
        for j, shape in enumerate(_SHAPES):
            lines = []
            for snr in _SNRS:
                rng = plan.rng(i, j, snr)
                observed = [observe(rng, shape, snr) for _ in range(count)]
                documents = [record_of(candidate, _CONFIG).document for candidate, _ in observed]
                misses = np.ma.masked_invalid(
                    [
                        _misses(item, truth)
                        for item, (_, truth) in zip(documents, observed, strict=True)
                    ]
                )
                rms = np.sqrt((misses**2).mean(axis=0)).filled(np.nan)
                kept = np.median([item["kalman_snr"] for item in documents]) / snr
                fitted = np.mean(["kalman_dm" in item for item in documents])
                cells = [each if math.isfinite(each) else "-" for each in rms.tolist()]
                rows.append((telescope, shape, snr, float(kept), float(fitted), *cells))
                ratios += rms[np.isfinite(rms)].tolist()
                lines.append(rms)
            axis = axes[i, j]
            axis.axhspan(LOWEST_RATIO, HIGHEST_RATIO, color="0.92", label="Bounds")
            for (name, colour), line in zip(_MEASURES.items(), np.array(lines).T, strict=True):
                axis.plot(_SNRS, line, "o-", color=colour, label=name)
            axis.set(title=f"{telescope}, {shape}", xscale="log", ylim=(0.4, 1.7))
    axes[0, 0].legend(ncols=3, fontsize="small")
    figure.supxlabel("Matched S/N")
    figure.supylabel("Rms error / stated error")
    verdict = (
        f"The rms errors are {min(ratios):.2f} to {max(ratios):.2f} times the stated ones. "
        f"The study allows {LOWEST_RATIO} to {HIGHEST_RATIO} times."
    )
    slack = _QUICK_SLACK if plan.quick else 0
    passed = LOWEST_RATIO - slack <= min(ratios) and max(ratios) <= HIGHEST_RATIO + slack
    return Outcome(_TITLES, rows, figure, verdict, passed)
