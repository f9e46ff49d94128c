"""From the filters' responses to the chance that noise shows as much structure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..spectra.environment import excess_at
from .measuring import Instrument, Responses

# Channels that share a noise estimate err together. That adds 2·mean²/samples to the variance of
# the form, and skews it too; 3 in place of 2 is what `rfkalman study calibration` finds to hold.
_SHARED_ERROR = 3


class Structure(NamedTuple):
    """ln p with all trials counted, and each q's significance by itself (nspectra, nq) in σ."""

    log_p: Floats
    sigmas: Floats


def significance(responses: Responses, instrument: Instrument) -> Structure:
    """How significant the `responses` are, given the noise and the neighbours in time."""
    noise = instrument.channels.noise
    tail = instrument.test.tail
    forms, template_snrs = responses
    if noise.excess is not None:
        forms = forms / excess_at(noise, instrument.q)
        template_snrs = template_snrs / np.sqrt(noise.excess.max())
    sigmas = tail.sigmas(forms)
    if noise.pooled:
        samples = noise.pooled * len(instrument.channels.scored)
        sigmas = sigmas / np.sqrt(1 + _SHARED_ERROR * tail.mean**2 / (samples * tail.variance))
    return Structure(instrument.test.log_p(sigmas, template_snrs), sigmas)
