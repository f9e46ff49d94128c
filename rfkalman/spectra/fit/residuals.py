"""What lies beside a fitted pulse: the noise behind its errors, and emission that it missed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.burst import Beam
from ...statistic import template
from ...statistic.describe import brightest_band
from ...statistic.pattern import unit
from ...statistic.template import Data, Peak
from ..noise.normalise import weighted_sums

_POOR_SNR = 5.0  # of what the pulse leaves; noise reaches it in one fit in ten thousand
_POOR_SHARE = 0.05  # of the burst's S/N. No real burst is a Gaussian to better than this.
_EMISSION_SNR = 4.0
_MOST_COMPONENTS = 8
_FEWEST_QUIET = 4
_ENOUGH_QUIET = 12  # stretches as wide as the pulse, to show by themselves that the noise drifts
_WIDTH_SIGMAS = 2 * math.sqrt(math.pi)  # the boxcar that averages noise as a Gaussian does
_PLACEMENTS = 16  # of the pulse in the noise, which then gives its variance to a few percent


class Emission(NamedTuple):
    """A burst that one pulse fits badly.

    Attributes
    ----------
    residual_snr
        That of the strongest feature that the pulse leaves, of either sign.
    area, area_noise
        The sum of all its emission in σ × rows, as a mean over the channels, and the error of that.
    """

    residual_snr: float
    area: float
    area_noise: float


class Scatters(NamedTuple):
    """The noise of a pulse's S/N over that of white noise: with its `own` or `flat` weights."""

    own: float
    flat: float


def series_scatter(beam: Beam, quiet: Bools, sigma: float, own: Floats, flat: Floats) -> Scatters:
    """Measure the noise of a pulse of this `sigma`, with two sets of weights for its channels.

    It is more than the beam's own figure only as far as the `quiet` rows clearly show that.
    """
    pulse = _unit_pulse(sigma)
    placed = _placements(quiet, len(pulse))
    independent = len(placed) / max(_WIDTH_SIGMAS * sigma, 1.0)
    scatters = []
    for weights in (own, flat):
        series, _ = weighted_sums(beam.z, unit(weights))
        scatter = beam.scatter
        if (count := np.count_nonzero(quiet)) >= _FEWEST_QUIET:
            scatter = max(scatter, _deviation(series[quiet]) / (1 + 1 / math.sqrt(2 * count)))
        if independent >= _FEWEST_QUIET:  # noise that drifts adds up faster than its samples show
            measured = _deviation(np.correlate(series, pulse)[placed])
            if measured > scatter * (1 + 2 / math.sqrt(2 * independent)):
                scatter = measured
        if independent < _ENOUGH_QUIET:
            scatter = max(scatter, _from_boxcar(beam, beam.boxcar_scatter, sigma))
        scatters.append(float(scatter))
    return Scatters(*scatters)


def noise_scale(beam: Beam, quiet: Bools, sigma: float, live: Bools) -> float:
    """The noise of one channel along a pulse: 1, unless its rows are clearly not independent."""
    pulse = _unit_pulse(sigma)
    placed = _placements(quiet, len(pulse))[:: len(pulse)][:_PLACEMENTS]
    if len(placed) < _FEWEST_QUIET:
        return _from_boxcar(beam, beam.boxcar_noise, sigma)
    values = (pulse @ beam.z[placed[:, None] + np.arange(len(pulse))])[:, live]
    values = values[np.isfinite(values)]
    count = max(len(values), 1)
    variance = values @ values / count
    return math.sqrt(variance) if variance > 1 + 3 * math.sqrt(2 / count) else 1.0


def _deviation(values: Floats) -> float:
    """As ``values.std()``, which takes five times as long for so few."""
    return math.sqrt(max(values @ values / len(values) - (values.sum() / len(values)) ** 2, 0.0))


def _from_boxcar(beam: Beam, noise: float | None, sigma: float) -> float:
    """What a `noise` measured over the boxcar may be over the pulse, as drifts grow with width."""
    if noise is None or noise < 1:
        return 1.0
    return math.sqrt(1 + (noise**2 - 1) * max(_WIDTH_SIGMAS * sigma / len(beam.pulse), 1.0))


def emission_of(
    data: Data, weights: Floats, place: Peak, boxcar: range, live: Bools, scatter: float
) -> Emission | None:
    """What the data themselves show of the burst, or None if one pulse fits them well.

    That pulse may be the Gaussian at `place`, or the trigger's own `boxcar`.
    """
    sums, variances, pulse = template.folded(data, weights, place)
    residuals, snr = _residuals(sums, variances, pulse, data.mean_share, scatter)
    strongest = _strongest(residuals)
    limit = max(_POOR_SNR, _POOR_SHARE * snr)
    if strongest < limit:
        return None
    variances = weights**2 @ np.isfinite(data.z)
    top_hat = variances * np.isin(np.arange(len(variances)), boxcar) / len(boxcar)
    sums = weights @ np.nan_to_num(data.z)
    if _strongest(_residuals(sums, variances, top_hat, data.mean_share, scatter)[0]) < limit:
        return None
    feature = brightest_band(residuals)
    start = place.time - 3 * place.sigma - 1
    stop = place.time + 3 * place.sigma + 1
    for _ in range(_MOST_COMPONENTS):
        if feature.snr < _EMISSION_SNR:
            break
        length = feature.stop - feature.start  # its brightest run has most of it, but not its tails
        start = min(start, feature.start - (length if feature.start < place.time else 0))
        stop = max(stop, feature.stop + (length if feature.stop > place.time else 0))
        residuals[feature.start : feature.stop] = np.nan
        feature = brightest_band(residuals)
    sums, counts, _ = template.folded(data, live.astype(float), place)
    rows = np.arange(max(int(start), 0), min(math.ceil(stop), len(sums)))
    rows = rows[counts[rows] > 0]
    left = max(1 - data.mean_share * len(rows), 0.1)  # of the area, once the mean was subtracted
    area = (sums[rows] / counts[rows]).sum() / left
    return Emission(strongest, area, math.sqrt((1 / counts[rows]).sum() / left))


def _residuals(
    sums: Floats, variances: Floats, pulse: Floats, mean_share: float, scatter: float
) -> tuple[Floats, float]:
    """A time series in σ without its best multiple of the `pulse`, and that multiple's S/N."""
    present = variances > 0
    noise = np.sqrt(np.where(present, variances, np.inf)) * scatter
    series = sums / noise
    model = unit((pulse - mean_share * variances) / noise)
    snr = float(series @ model)
    return np.where(present, series - snr * model, np.nan), snr


def _strongest(residuals: Floats) -> float:
    """The brightest run of rows, of either sign, is found just as that of channels is."""
    return max(brightest_band(residuals).snr, brightest_band(-residuals).snr)


def _unit_pulse(sigma: float) -> Floats:
    reach = math.ceil(2 * sigma)
    return unit(np.exp(-0.5 * np.arange(-reach, reach + 1) ** 2 / (sigma**2 + 1 / 12)))


def _placements(quiet: Bools, length: int) -> np.ndarray:
    """The first rows of all the stretches of this `length` that are quiet throughout."""
    counts = np.concatenate(([0], quiet.cumsum()))
    return (counts[length:] - counts[:-length] == length).nonzero()[0]
