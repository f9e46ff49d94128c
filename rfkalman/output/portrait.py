"""All that is drawn of one candidate, for both the dashboard and ``rfkalman plot``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Bools, Floats
from ..model.burst import Burst, Waterfall
from ..model.candidate import Document
from ..scoring.assessment import assess
from ..spectra.dedisperse import DISPERSION
from ..spectra.vicinity import brightest_band
from ..stores.packing import unpack
from ..stores.protocol import Store


@dataclass(frozen=True)
class Portrait:
    """Arrays to plot, with NaN for what is missing.

    Attributes
    ----------
    in_mhz, channels
        The channels' frequencies in MHz or, if those are not known, their numbers.
    spectrum, noise, smoothed
        A value for each channel, in units of the median noise.
    masked
        The lower and upper edge of each run of channels that were not used.
    in_ms, times
        The waterfall's times from the burst in ms or, if those are not known, sample numbers.
    row_edges, waterfall
        The picture (time, row) in σ, and its rows' edges in the units of `channels`.
    profile
        The band-averaged S/N at each time.
    undispersed_times
        At each of `row_edges`, when a signal with no sweep would lie, had it passed through the
        candidate's brightest band. Empty if the DM is not known.
    q, sigmas
        The significance at each q by itself, under the current settings.
    neighbour_sigmas
        The significance of the structure in each nearby spectrum, in time order.
    """

    in_mhz: bool
    channels: Floats
    spectrum: Floats
    noise: Floats
    smoothed: Floats
    masked: list[tuple[float, float]]
    in_ms: bool
    times: Floats
    row_edges: Floats
    waterfall: Floats
    profile: Floats
    undispersed_times: Floats
    q: Floats
    sigmas: Floats
    neighbour_sigmas: Floats


def portrait_of(store: Store, document: Document, settings: ScoringConfig) -> Portrait | None:
    """Work out what to draw, by scoring a candidate's saved spectrum again.

    Parameters
    ----------
    store
        Where the spectrum is saved.
    document
        The candidate's document.
    settings
        How to score it. If the stored score is stale, the curves may not agree with it.

    Returns
    -------
    Portrait or None
        None if no spectrum was kept.
    """
    cand_id = document["candId"]
    packed = store.packed([cand_id]).get(cand_id)
    if packed is None:
        return None
    burst = unpack(packed)
    assessment = assess(burst, document.get("snr1", 0.0), settings)
    nchan = len(burst.spectrum)
    channels = np.arange(nchan, dtype=float) if burst.freqs_mhz is None else burst.freqs_mhz

    used = assessment.channels
    if used is None:  # it could not be scored, so show every channel that has data
        used = np.flatnonzero(burst.noise.std > 0)
    spectrum, noise, smoothed = np.full((3, nchan), np.nan)
    spectrum[used] = burst.spectrum[used]
    noise[used] = burst.noise.std[used]
    if assessment.smoothed is not None:
        smoothed[used] = assessment.smoothed
    median_noise = np.median(noise[used]) if len(used) else 1.0

    waterfall = burst.waterfall or Waterfall(image=np.empty((0, 1)), times_ms=np.empty(0))
    ntime, nrows = waterfall.image.shape
    in_ms = bool(np.isfinite(waterfall.times_ms).all())
    neighbours = burst.noise.neighbour_sigmas
    row_edges = _row_edges(channels, nrows)
    return Portrait(
        in_mhz=burst.freqs_mhz is not None,
        channels=channels,
        spectrum=spectrum / median_noise,
        noise=noise / median_noise,
        smoothed=smoothed / median_noise,
        masked=_masked_ranges(channels, np.isnan(noise)),
        in_ms=in_ms,
        times=waterfall.times_ms if in_ms else np.arange(ntime, dtype=float),
        row_edges=row_edges,
        waterfall=waterfall.image,
        profile=_profile(waterfall.image),
        undispersed_times=_undispersed_times(burst, row_edges),
        q=np.array(settings.q),
        sigmas=np.full(len(settings.q), np.nan) if assessment.sigmas is None else assessment.sigmas,
        neighbour_sigmas=np.empty(0) if neighbours is None else neighbours,
    )


def _undispersed_times(burst: Burst, freqs_mhz: Floats) -> Floats:
    if burst.vicinity is None or burst.vicinity.dm is None or burst.freqs_mhz is None:
        return np.empty(0)
    band = brightest_band(burst)
    middle = burst.freqs_mhz[(band.start + band.stop - 1) // 2]
    return -1e3 * DISPERSION * burst.vicinity.dm * (freqs_mhz**-2.0 - middle**-2.0)


def _half_channel(channels: Floats) -> float:
    if len(channels) < 2:
        return 0.5
    return float(np.median(np.diff(channels))) / 2


def _masked_ranges(channels: Floats, masked: Bools) -> list[tuple[float, float]]:
    half = _half_channel(channels)
    # The mask changes twice for each run: at its first channel, and just after its last.
    changes = np.flatnonzero(np.diff(masked, prepend=False, append=False))
    return [
        (float(channels[start] - half), float(channels[stop - 1] + half))
        for start, stop in changes.reshape(-1, 2)
    ]


def _row_edges(channels: Floats, nrows: int) -> Floats:
    """Each row of a waterfall is the average of an equal share of the channels."""
    half = _half_channel(channels)
    first_channels = np.arange(nrows) * len(channels) // nrows
    return np.append(channels[first_channels] - half, channels[-1] + half)


def _profile(image: Floats) -> Floats:
    """The sum of n pixels in σ has the deviation √n. A time with no pixel gives NaN."""
    npixels = np.isfinite(image).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.nansum(image, axis=1) / np.sqrt(npixels)
