"""All that is drawn of one candidate, for both the dashboard and ``rfkalman plot``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..model.candidate import Document
from ..scoring.assessment import assess
from ..stores.packing import unpack
from ..stores.protocol import Store


@dataclass(frozen=True)
class Portrait:
    """Arrays to plot, with NaN for what is missing.

    `spectrum`, `noise` and `smoothed` are in units of the median noise, over `channels`, which are in MHz
    if `in_mhz`. `waterfall` is (time, row) in σ, with its rows between `row_edges`; `times` are in ms if
    `in_ms`. `sigmas` is the significance at each `q` by itself, under the current settings.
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
    q: Floats
    sigmas: Floats
    neighbour_sigmas: Floats


def portrait_of(store: Store, document: Document, settings: ScoringConfig) -> Portrait | None:
    """None if no spectrum was kept."""
    packed = store.packed([document["candId"]]).get(document["candId"])
    if packed is None:
        return None
    burst = unpack(packed)
    assessment, nchan = assess(burst, document.get("snr1", 0.0), settings), len(burst.spectrum)
    channels = np.arange(nchan, dtype=float) if burst.freqs_mhz is None else burst.freqs_mhz
    step = float(np.median(np.diff(channels))) if nchan > 1 else 1.0
    used = (
        np.flatnonzero(burst.noise.std > 0) if assessment.channels is None else assessment.channels
    )
    spectrum, noise, smoothed = curves = np.full((3, nchan), np.nan)
    spectrum[used], noise[used] = burst.spectrum[used], burst.noise.std[used]
    if assessment.smoothed is not None:
        smoothed[used] = assessment.smoothed
    curves /= np.median(noise[used]) if len(used) else 1.0
    ends = np.flatnonzero(np.diff(np.isnan(noise), prepend=False, append=False)).reshape(-1, 2)

    image = np.empty((0, 1)) if burst.waterfall is None else burst.waterfall.image
    times = np.empty(0) if burst.waterfall is None else burst.waterfall.times_ms
    in_ms = bool(np.isfinite(times).all())
    firsts = np.arange(image.shape[1]) * nchan // image.shape[1]
    with np.errstate(invalid="ignore"):
        profile = np.nansum(image, axis=1) / np.sqrt(np.isfinite(image).sum(axis=1))
    neighbours = burst.noise.neighbour_sigmas
    return Portrait(
        in_mhz=burst.freqs_mhz is not None,
        channels=channels,
        spectrum=spectrum,
        noise=noise,
        smoothed=smoothed,
        masked=[
            (float(channels[a] - step / 2), float(channels[b - 1] + step / 2)) for a, b in ends
        ],
        in_ms=in_ms,
        times=times if in_ms else np.arange(len(times), dtype=float),
        row_edges=np.append(channels[firsts] - step / 2, channels[-1] + step / 2),
        waterfall=image,
        profile=profile,
        q=np.array(settings.q),
        sigmas=np.full(len(settings.q), np.nan) if assessment.sigmas is None else assessment.sigmas,
        neighbour_sigmas=np.empty(0) if neighbours is None else neighbours,
    )
