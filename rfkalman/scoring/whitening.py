"""From spectra in any units to independent unit Gaussians, which the statistic assumes."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..spectra.noise.correlation import decorrelated
from ..spectra.noise.spikes import Spikes, without_spikes
from ..statistic.gaussian import student_to_gaussian
from ..statistic.jit import kernel
from ..statistic.pattern import whiten
from .channels import Channels


def over_noise(spectra: Floats, channels: Channels) -> Floats:
    """The present channels of `spectra` (nspectra, nchan), each divided by its noise."""
    return whiten(np.ascontiguousarray(spectra), channels.present, channels.inverse_std)


def clean(raw: Floats, channels: Channels, spike_sigma: float) -> tuple[Floats, Spikes]:
    """The scored channels of spectra from `over_noise`, as independent unit Gaussians."""
    z = raw
    if channels.dof is not None:
        errors = channels.steady_std * channels.inverse_std
        z = _gaussianised(raw, channels.dof, channels.trigger, errors)
    z, spikes = without_spikes(z, raw, channels.trigger, spike_sigma)
    z = channels.only_scored(z)
    if channels.noise.correlation:
        z = decorrelated(z, channels.pattern.steps, channels.noise.correlation)
    return z, spikes


@kernel
def _gaussianised(t: Floats, dof: Floats, trigger: Floats, errors: Floats) -> Floats:
    """Map each channel's Student t to a Gaussian.

    The trigger's share is set aside meanwhile. It is not noise, and dividing it by estimates that
    are off by the factors `errors` would turn it into structure.
    """
    z = np.empty(t.shape)
    for row in range(len(t)):
        along = 0.0
        for i in range(len(dof)):
            along += trigger[i] * t[row, i] / errors[i]
        for i in range(len(dof)):
            share = along * trigger[i]
            rest = student_to_gaussian(t[row, i] - share * errors[i], dof[i])
            # The share is itself uncertain, which widens the distribution of the rest.
            z[row, i] = share + rest / np.sqrt(1 + share * share / dof[i])
    return z
