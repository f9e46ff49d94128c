"""Cutting a pulse's spectrum, its noise and its S/N out of a dedispersed waterfall."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Bools, Floats, Ints, Singles
from ..model.burst import Beam, Burst
from ..model.method import MASK_SIGMA
from ..statistic.jit import kernel
from .fit.beam import with_beam
from .noise.emission import floor_of
from .noise.estimate import estimate, off_pulse
from .noise.normalise import levelled, normalised, profile_of
from .noise.resize import independent_channels
from .pulse import Pulse

_FEWEST_OFF_SAMPLES = 6  # from fewer, a channel's deviation may be wrong by a factor of three
_FEWEST_OFF_STRETCHES = 2  # one alone is its own baseline, and so shows no noise
_WIDEST_GUARD = 0.02  # of the rows, either side of a pulse that stands on a floor
_FLOOR_GAIN = 1.1  # in S/N, which shows that the usual stretches hold some of the burst
_MOST_NEIGHBOURS = 512  # enough for a deviation good to 3%
# A level measured from the spectrum itself errs with it, which cancels some of the error. This
# factor on its degrees of freedom is what `rfkalman study calibration` finds to hold.
_SELF_CORRECTING = 1.5


def cut_burst(
    waterfall: Floats,
    pulse: Pulse,
    freqs_mhz: Floats | None,
    sample_ms: float,
    shape: Floats | None = None,
    dm: float | None = None,
    lags: Floats | None = None,
    mask_sigma: float = MASK_SIGMA,
) -> tuple[Burst, float]:
    """The pulse's spectrum, with noise from off-pulse stretches of the same width, and its S/N.

    The channels are normalised first, so the bandpass plays no part. So are the rows, if their
    noise differs, and channels that were repeated or interpolated are thinned out.

    Parameters
    ----------
    waterfall : (ntime, nchan)
        Dedispersed, lowest frequency first, with NaN for what is missing.
    sample_ms
        The sample time; NaN if it is not known.
    shape : (pulse.width,), optional
        Weights for the pulse's samples. The S/N is always the plain boxcar's, against the
        off-pulse scatter of the band-averaged series.
    dm
        The DM that was removed, if it is known.
    lags : (nchan,), optional
        `Beam.lags`, if it is known how the delays were rounded.
    mask_sigma
        Channels beyond it are left out of the fit, and of the test of the neighbours.
    """
    lags = np.zeros(waterfall.shape[1]) if lags is None else lags
    width = pulse.width
    first = max(pulse.start - _MOST_NEIGHBOURS * width, 0)
    window = waterfall[first : pulse.start + (_MOST_NEIGHBOURS + 1) * width]
    on = slice(pulse.start - first, pulse.start - first + width)
    if shape is None:
        weights = np.full(width, 1 / math.sqrt(width))
    else:
        weights = shape / math.sqrt(shape @ shape)

    z = normalised(window).z
    floor = floor_of(z, on)
    stretches = _usual_stretches(z, on, weights)
    on_floor = _better_stretches(z, on, floor.rows, stretches)
    stretches = _nearest(stretches if on_floor is None else on_floor, on)
    off = np.zeros(len(window), dtype=bool)
    off[stretches] = True
    in_sigmas = normalised(window, off)
    if thinned := independent_channels(in_sigmas.z, off, freqs_mhz):
        in_sigmas = normalised(window.take(thinned.channels, axis=1), off)
        freqs_mhz = thinned.freqs_mhz
        lags = lags[thinned.channels]
    z, off_moments, _, level_dof = levelled(in_sigmas, off, on)
    spectrum = weights @ z[on]
    place = int(np.count_nonzero(stretches[:, 0] < on.start))
    burst = estimate(
        spectrum,
        _summed(z, stretches, weights),
        freqs_mhz,
        place=place,
        scaled_by=off_moments.counts,
        mask_sigma=mask_sigma,
    )
    snr, scatter = _snr(profile_of(z, np.isfinite(spectrum)), on, stretches)
    noise = replace(burst.noise, level_dof=level_dof * width * _SELF_CORRECTING)
    count = max(int(off.sum()), _FEWEST_OFF_SAMPLES)
    thermal = math.sqrt((count - 1) / (count - 3))  # dividing by an estimate gives Student's t
    # A floor was picked for being quiet, and may be short, so its own scatter is a poor measure.
    if on_floor is not None and scatter < 1 + 3 / math.sqrt(2 * count):
        snr, scatter = snr * scatter / thermal, thermal
    live = noise.std > 0
    beam = Beam(
        z=z,
        pulse=range(on.start, on.stop),
        clear=off,
        lags=lags,
        row_s=sample_ms / 1e3,
        dm=dm,
        direction=np.ones(len(lags)),
        baseline_rows=count,
        baseline=np.zeros(len(lags)),
        scatter=thermal,
        boxcar_scatter=scatter,
        boxcar_noise=math.sqrt(np.mean(noise.std[live] ** 2)) if live.any() else 1.0,
        mask_sigma=mask_sigma,
    )
    return with_beam(replace(burst, noise=noise, unresolved_snr=floor.unresolved_snr), beam), snr


def _usual_stretches(z: Floats, pulse: slice, weights: Floats) -> Ints:
    """The rows (nstretches, width) of the clear stretches that are in step with the `pulse`."""
    before, skipped = divmod(pulse.start, len(weights))
    rows = _whole_stretches(np.arange(skipped, len(z)), len(weights))
    return rows[off_pulse(profile_of(_summed(z, rows, weights)), before)]


def _better_stretches(z: Floats, pulse: slice, floor: Bools | None, usual: Ints) -> Ints | None:
    """Those of the `floor`, with its pieces joined, if the `usual` ones hold some of the burst."""
    if floor is None:
        return None
    width = usual.shape[1]
    guard = min(width, math.ceil(_WIDEST_GUARD * len(z)))
    (rows,) = np.nonzero(floor)
    rows = rows[(rows < pulse.start - guard) | (rows >= pulse.stop + guard)]
    stretches = _whole_stretches(rows, width)
    profile = profile_of(z)
    usual_snr, floor_snr = (_snr(profile, pulse, each)[0] for each in (usual, stretches))
    is_no_better = len(usual) >= _FEWEST_OFF_STRETCHES and floor_snr < _FLOOR_GAIN * usual_snr
    return None if is_no_better else stretches


def _nearest(stretches: Ints, pulse: slice) -> Ints:
    """Those nearest to the `pulse`, in order. Too few become none, and the status ``no_noise``."""
    if len(stretches) < _FEWEST_OFF_STRETCHES or stretches.size < _FEWEST_OFF_SAMPLES:
        return stretches[:0]
    by_distance = np.argsort(np.abs(stretches[:, 0] - pulse.start), kind="stable")
    return stretches[np.sort(by_distance[:_MOST_NEIGHBOURS])]


@kernel
def _summed(z: Singles, stretches: Ints, weights: Floats) -> Singles:
    """The weighted sum of each stretch's rows."""
    spectra = np.zeros((len(stretches), z.shape[1]), np.float32)
    for k in range(len(stretches)):
        for place in range(len(weights)):
            row = stretches[k, place]
            weight = np.float32(weights[place])
            for i in range(z.shape[1]):
                spectra[k, i] += weight * z[row, i]
    return spectra


def _whole_stretches(rows: Ints, width: int) -> Ints:
    return rows[: len(rows) // width * width].reshape(-1, width)


def _snr(profile: Floats, pulse: slice, stretches: Ints) -> tuple[float, float]:
    """The boxcar's S/N, and the scatter that it is over."""
    width = stretches.shape[1]
    weights = np.full(width, 1 / math.sqrt(width))
    quiet = profile[stretches]
    quiet = quiet[np.isfinite(quiet).all(axis=1)]
    if quiet.size < 2:
        return math.nan, 0.0
    # Noise that drifts scatters more between stretches than between samples. Few stretches cannot
    # tell, so the larger figure is taken only if it is clearly larger.
    scatter = quiet.std(ddof=1)
    between = (quiet @ weights).std()
    if between > scatter * (1 + 2 / math.sqrt(len(quiet))):
        scatter = between
    total = float((profile[pulse] - quiet.mean()) @ weights)
    return (total / scatter if scatter > 0 else math.nan), float(scatter)
