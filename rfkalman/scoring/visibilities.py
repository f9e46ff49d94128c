"""The public call for an interferometer's data: `score_visibilities`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..config import ConfigLike
from ..model.arrays import Floats, Singles
from ..model.score import Score
from ..model.statuses import NO_NOISE
from ..spectra.vicinity import band_of
from ..spectra.visibilities.burst import visibility_burst
from ..spectra.visibilities.samples import samples_of
from ..spectra.visibilities.tilt import Tilt
from ..statistic.pattern import as_floats
from .arrays import ascending, settings_of
from .assessment import assess

_NEAR_PIXELS = 0.25  # a refinement that starts this far off still reaches the peak


def score_visibilities(
    visibilities: ArrayLike,
    u: ArrayLike,
    v: ArrayLike,
    l: float,  # noqa: E741 (as astronomers call it)
    m: float,
    snr: float,
    pixel: float | tuple[float, float] | None = None,
    freqs: ArrayLike | None = None,
    *,
    config: ConfigLike = None,
    w: ArrayLike | None = None,
) -> Score:
    """Score a candidate that was found in an image, from its visibilities.

    Its position is refined on all the baselines, its noise is taken from their scatter, and it is
    tested for being a point source. The arrays are not changed.

    Parameters
    ----------
    visibilities : (nbaseline, nchan, npol)
        The complex visibilities at the burst's time, dedispersed and calibrated, in any units. 0,
        NaN and masked values are left out. The polarisations are summed, so give only the parallel
        hands. Give each baseline once, without its conjugate.
    u, v : (nbaseline, nchan)
        In wavelengths. Phasing multiplies by exp(-2πi(lu + mv)). For the other convention, negate
        both: with the wrong one, ``snr_phased`` comes out far under `snr`.
    l, m
        The image's brightest pixel, in radians from the phase centre.
    snr
        That pixel's S/N.
    pixel
        The size of a pixel in radians, or its sizes in l and in m. By default it is that of the
        coarsest image that holds every baseline.
    freqs, config
        As for `score`.
    w : (nbaseline, nchan), optional
        In wavelengths, for a phase of 2π(ul + vm + w(n - 1)). With it, the result's ``l`` and ``m``
        are true direction cosines, whether or not your image allowed for w. Without it they are a
        place in an image that ignores w, and ``position_error`` is widened to cover the shift.

    Returns
    -------
    Score
        With the refined ``l`` and ``m``, their ``position_error``, and ``snr_phased``.
    """
    values = _complex_row(visibilities)
    u = _coordinate(u, "u", values.shape[:2])
    v = _coordinate(v, "v", values.shape[:2])
    trigger = _number(l, "l"), _number(m, "m")
    if not math.hypot(*trigger) <= 1:
        raise ValueError(f"l and m are {l} and {m}; they must be direction cosines, in radians")
    band = ascending(values.shape[1], freqs, None)
    if not values.size:
        return Score(NO_NOISE)
    samples = samples_of(values[:, band.order], u[:, band.order], v[:, band.order])
    pixels = _pixel_sizes(pixel, u, v)
    tilt = None
    starts = [trigger]
    if w is not None:
        tilt = Tilt.of(samples.u, samples.v, _coordinate(w, "w", u.shape)[:, band.order])
        if (np.abs(np.subtract(tilt.apparent(*trigger), trigger)) > _NEAR_PIXELS * pixels).any():
            starts.append(tilt.apparent(*trigger))
    bursts = [visibility_burst(samples, start, pixels, band.freqs, tilt=tilt) for start in starts]
    burst = replace(max(bursts, key=lambda each: band_of(each).merit), trials=len(starts))
    return assess(burst, _number(snr, "snr"), settings_of(config)).score


def _number(value: float, name: str) -> float:
    values = as_floats(value, name)
    if values.size != 1:
        raise ValueError(f"{name} must be one number, not {values.size}")
    return float(values.item())


def _complex_row(visibilities: ArrayLike) -> NDArray[np.complexfloating]:
    values = np.asanyarray(visibilities)
    if values.dtype.kind != "c":
        raise ValueError(f"visibilities must hold complex numbers, not {values.dtype}")
    if values.ndim != 3:
        raise ValueError(
            f"visibilities has shape {values.shape}, but it must be (nbaseline, nchan, npol)"
        )
    return np.ma.filled(values, 0)


def _coordinate(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Singles:
    wavelengths = as_floats(values, name).astype(np.float32, copy=False)
    if wavelengths.shape != shape:
        raise ValueError(
            f"{name} has shape {wavelengths.shape}, but it must be {shape}: "
            "in wavelengths, for each baseline and channel"
        )
    if not np.isfinite(wavelengths).all():
        raise ValueError(f"{name} must be finite, even where the visibilities are flagged")
    return wavelengths


def _pixel_sizes(pixel: ArrayLike | None, u: Singles, v: Singles) -> Floats:
    if pixel is None:
        return np.full(2, 1 / (2 * max(float(np.abs(u).max()), float(np.abs(v).max()), 1.0)))
    sizes = as_floats(pixel, "pixel").astype(np.float64)
    if sizes.shape not in ((), (2,)) or not ((sizes > 0) & (sizes <= 1)).all():
        raise ValueError(f"pixel is {pixel}; give its size in radians, or a size for l and for m")
    return np.broadcast_to(sizes, 2)
