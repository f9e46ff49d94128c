"""How often noise that has triggered in one cell of a search passes once it is fitted.

Each draw is pushed towards one of many pulses near the cell, with a flat spectrum or one of
`RareNoise`'s. Its weight undoes the push, and relies on nothing that is being tested.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ...config import ScoringConfig
from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.method import DEFAULT_Q
from ...model.physics import dispersion_delay_s
from ...scoring.assessment import assess
from ...spectra.phased import phased_burst
from ...spectra.pulse import Pulse
from ...spectra.waterfall import cut_burst
from .image_noise import FAINTEST_SNR, LEVEL, USEFUL_LOG_WEIGHTS
from .rare_noise import RareNoise, rate
from .spectra import gaussian_pulse

_FREQS_MHZ = np.linspace(1000, 1500, 64)
_ROW_S = 0.005
_DM = 300.0
_STRETCHES = 60  # of the boxcar's width
_REACH = 4  # stretches either side of the boxcar that a push touches
_PULSES = 600
_FLAT_SHARE = 0.1  # of the draws
_FLAT_PUSH = 8.4  # in σ
_BOXCAR_SHARE = 0.15  # of the pushes
_LEAST_OVERLAP = 0.45  # with the boxcar; a pulse with less hardly ever triggers
_SETTINGS = ScoringConfig()


class RareWindows:
    """Draws around a boxcar of `width` rows: rfpipe's window if that is 1, and else a waterfall."""

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self._width = width
        self._rare = RareNoise(np.ones(len(_FREQS_MHZ)), np.array(DEFAULT_Q))
        delays = dispersion_delay_s(_DM, _FREQS_MHZ, _FREQS_MHZ[-1]) / _ROW_S
        self._lags = delays % 1 - 0.5
        self._start = _STRETCHES // 2 * width
        self._rows = slice(self._start - _REACH * width, self._start + (_REACH + 1) * width)
        boxcar = np.zeros(((2 * _REACH + 1) * width, len(_FREQS_MHZ)))
        boxcar[_REACH * width : (_REACH + 1) * width] = 1 / math.sqrt(width)
        levers = delays / delays.max() - 0.5
        pulses: list[Floats] = [boxcar]
        while len(pulses) <= _PULSES:
            peaks = _REACH + 0.5 + rng.uniform(-1.2, 1.2) + rng.uniform(-3, 3) * levers
            sigma = math.exp(rng.uniform(math.log(0.12), math.log(1.5 * width)))
            pulse = gaussian_pulse(len(boxcar), width * peaks + self._lags, sigma)
            pulse /= np.linalg.norm(pulse, axis=0)
            if (pulse * boxcar).sum(axis=0).mean() > _LEAST_OVERLAP:
                pulses.append(pulse)
        self._pulses = np.array(pulses)
        self._shares = np.array([_BOXCAR_SHARE] + [(1 - _BOXCAR_SHARE) / _PULSES] * _PULSES)

    def ratios(
        self, rng: np.random.Generator, count: int, triggers: tuple[float, ...]
    ) -> list[tuple[float, float]]:
        """Behind each trigger, how often `LEVEL` is passed over how often the boxcar passes it.

        Each ratio comes with its standard error, from `count` draws.
        """
        pushed = self._rare.draw(rng, count)
        low, high = USEFUL_LOG_WEIGHTS
        useful = (low < pushed.log_weights) & (pushed.log_weights < high)
        useful &= pushed.snrs > FAINTEST_SNR
        is_flat = rng.random(count) < _FLAT_SHARE
        flat = rng.standard_normal((is_flat.sum(), len(_FREQS_MHZ)))
        flat += _FLAT_PUSH / math.sqrt(len(_FREQS_MHZ))
        spectra = np.concatenate((flat, pushed.spectra[useful & ~is_flat]))
        draws = [self._draw(rng, spectrum) for spectrum in spectra]
        snr1, kalman_snr, log_weights = np.array(draws).T
        log_weights += math.log(len(draws) / count / ndtr(-LEVEL))
        return [rate((snr1 > trigger) & (kalman_snr > LEVEL), log_weights) for trigger in triggers]

    def _draw(self, rng: np.random.Generator, spectrum: Floats) -> tuple[float, float, float]:
        z = rng.standard_normal((_STRETCHES * self._width, len(_FREQS_MHZ)))
        near = z[self._rows]
        pulse = self._pulses[rng.choice(len(self._pulses), p=self._shares)]
        near += pulse * (spectrum - (pulse * near).sum(axis=0))
        spectra = np.einsum("ktc,tc->kc", self._pulses, near)
        snrs = spectra.sum(axis=1) / math.sqrt(len(_FREQS_MHZ))
        log_ratios = np.logaddexp(
            math.log(_FLAT_SHARE) + _FLAT_PUSH * snrs - _FLAT_PUSH**2 / 2,
            math.log(1 - _FLAT_SHARE) - self._rare.log_weights(spectra),
        )
        log_ratio = np.logaddexp.reduce(np.log(self._shares) + log_ratios)
        snr1 = snrs[0]
        score = assess(self._burst(z, rng), snr1, _SETTINGS).score
        return snr1, score.snr or 0.0, -log_ratio

    def _burst(self, z: Floats, rng: np.random.Generator) -> Burst:
        if self._width > 1:
            pulse = Pulse(self._start, self._width, 0.0)
            return cut_burst(z, pulse, _FREQS_MHZ, 1e3 * _ROW_S, None, _DM, self._lags)[0]
        window = (z + 1j * rng.standard_normal(z.shape))[..., None]
        return phased_burst(window, self._start, _FREQS_MHZ, 1e3 * _ROW_S, _DM, self._lags)
