"""The steps from one row of visibilities to a `Burst`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Beam, Burst, Coherence, Noise, Refinement
from ...statistic.pattern import positions, usable
from ..fit.beam import with_beam
from ..noise.correlation import STRONGEST
from .beam import Integrations, beam_of
from .coherence import calibration_factor, coherence_of, is_point_source
from .position import Offset, brightest_nearby, refine
from .samples import Samples, phased
from .scatter import Scatter, scatter_of
from .tilt import Tilt

# The neighbours' noise is known to a few percent. Beyond this, they see noise that the baselines
# share, and that their scatter therefore misses.
_NOISIER = 1.15
# A burst at one edge of a sub-band is misplaced by up to this share of its offset. Where that
# matters, it is refined once more from where it was found.
_SUBBAND_BIAS = 0.02
# A position far from the trigger had more chances to line interference up, so more is asked of it.
_CONVINCING_SHARE = 0.75


def visibility_burst(
    samples: Samples,
    trigger: tuple[float, float],
    pixel: Floats,
    freqs_mhz: Floats | None,
    window: Burst | None = None,
    centre: tuple[float, float] | None = None,
    tilt: Tilt | None = None,
    around: Integrations | Beam | None = None,
) -> Burst:
    """The burst in `samples`, phased to its best position.

    Parameters
    ----------
    samples : (nbaseline, nchan)
        Dedispersed and calibrated, lowest frequency first.
    trigger, pixel
        The l and m of the image's brightest pixel, and its size along each, in radians.
    window
        The same candidate from `spectra.phased`, if the rows around it are at hand.
    centre
        As `Refinement` has it.
    tilt
        That of the baselines, if their w is known. The `trigger` is still an image's position.
    around
        What the burst is fitted to: the visibilities around it, or else the `window`'s own beam.
    """
    if tilt is not None:
        samples = tilt.flattened(samples, *trigger)
    places = positions(samples.u.shape[1], freqs_mhz)
    peak = _peak_near(samples, np.array(trigger, dtype=float), places, pixel)
    if not is_point_source(peak.coherence):
        # In an image of few baselines, a bright burst's sidelobe can outshine its own pixel.
        further = trigger + brightest_nearby(phased(samples, *trigger), places, pixel)
        other = _peak_near(samples, further, places, pixel)
        if other.coherence.share > _CONVINCING_SHARE:
            peak = other
    scatter = peak.scatter
    noise = _noise(scatter, nbaseline=int(samples.counts.any(axis=1).sum()))
    if window is not None:
        noise = _checked(noise, scatter.counts / len(samples.u), window)
    # Every visibility counts alike once it is over its noise, so a loud channel spoils nothing.
    weights = np.sqrt(scatter.counts) / np.where(noise.std > 0, noise.std, np.inf)
    # The beam is narrowest along the axis with the larger curvature.
    curvatures = np.linalg.eigvalsh(peak.position.curvature * np.outer(pixel, pixel))
    along_widest, along_narrowest = np.sqrt(curvatures.clip(0)).tolist()
    apparent = float(peak.place[0]), float(peak.place[1])
    l_rad, m_rad = apparent if tilt is None else tilt.true(*apparent)
    refinement = Refinement(
        l_rad=l_rad,
        m_rad=m_rad,
        error_rad=peak.position.error * calibration_factor(peak.coherence),
        snr=_band_averaged_snr(scatter.mean, weights, noise),
        sharpness=(along_narrowest, along_widest),
        coherence=peak.coherence,
        centre=centre,
        pixel_rad=(float(pixel[0]), float(pixel[1])),
        has_w=tilt is not None,
    )
    burst = Burst(scatter.mean, noise, freqs_mhz, weights, refinement=refinement)
    if around is None or not noise.samples:
        return burst
    if isinstance(around, Beam):  # the host phased it to its pixel
        return with_beam(burst, replace(around, is_at_best_position=False))
    ones = samples._replace(real=np.ones_like(samples.real), imag=np.zeros_like(samples.real))
    phasors = phased(ones if tilt is None else tilt.flattened(ones, *trigger), *apparent)
    inflation = noise.std.sum() / scatter.std.sum()
    return with_beam(burst, beam_of(around, phasors, scatter.counts, inflation, noise.correlation))


class _Peak(NamedTuple):
    """A refined `place` (l, m), and what the baselines show when they are phased to it."""

    place: Floats
    position: Offset
    scatter: Scatter
    coherence: Coherence


def _peak_near(samples: Samples, start: Floats, places: Floats, pixel: Floats) -> _Peak:
    at_start = phased(samples, *start)
    position = refine(at_start, places, pixel)
    if position.error < _SUBBAND_BIAS * np.hypot(*position.offset):
        start = start + position.offset
        at_start = phased(at_start, *position.offset)
        position = refine(at_start, places, pixel)
    scatter = scatter_of(phased(at_start, *position.offset))
    return _Peak(start + position.offset, position, scatter, coherence_of(scatter))


def _noise(scatter: Scatter, nbaseline: int) -> Noise:
    # Scoring can undo only so much correlation. The rest is counted as noise.
    correlation = min(scatter.sharing, STRONGEST)
    std = scatter.std * math.sqrt(scatter.widening / (1 + 2 * correlation))
    samples = nbaseline if scatter.std.any() else 0
    return Noise(std, scatter.dof, samples=samples, correlation=correlation)


def _checked(noise: Noise, per_baseline: Floats, window: Burst) -> Noise:
    """`noise` with what the neighbours in time add: their level, their mask and their structure.

    `per_baseline` is how many visibilities the average baseline has in each channel.
    """
    neighbours = window.noise
    std = noise.std
    both = usable(std) & usable(neighbours.std)
    if both.any() and window.weights is not None and not neighbours.pooled:
        # The host's mean counts flagged baselines as zeros.
        expected = std[both] * per_baseline[both] / window.weights[both]
        ratio = float(np.median(neighbours.std[both] / expected))
        if ratio > _NOISIER:
            std = std * ratio
    return replace(
        noise,
        std=std,
        outlier_sigmas=neighbours.outlier_sigmas,
        excess=neighbours.excess,
        disturbed=neighbours.disturbed,
        neighbour_sigmas=neighbours.neighbour_sigmas,
        disturbance=neighbours.disturbance,
    )


def _band_averaged_snr(spectrum: Floats, weights: Floats, noise: Noise) -> float:
    student = 1.0 if noise.dof is None else noise.dof / (noise.dof - 2)  # the variance of a t
    variance = ((weights * noise.std) ** 2 * student).sum() * (1 + 2 * noise.correlation)
    return float(weights @ spectrum / math.sqrt(variance)) if variance else 0.0
