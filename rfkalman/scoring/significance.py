"""From the filters' responses to the chance that noise shows as much structure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..spectra.noise.environment import excess_at
from ..statistic.gaussian import student_to_gaussian
from .responses import Instrument, Responses

# Channels that share a noise estimate err together. That adds 2·mean²/dof to the variance of
# the form, and skews it too; 3 in place of 2 is what `rfkalman study calibration` finds to hold.
_SHARED_ERROR = 3
# A template's channels may have had their level measured from only this fraction of the row.
_PIECES = 4


class Structure(NamedTuple):
    """ln p with all trials counted, and each q's significance by itself (nspectra, nq) in σ."""

    log_p: Floats
    sigmas: Floats


def significance(responses: Responses, instrument: Instrument) -> Structure:
    """How significant the `responses` are, given the noise and the neighbours in time."""
    noise = instrument.channels.noise
    tail = instrument.test.tail
    forms, template_snrs = responses
    if noise.excess is not None and instrument.settings.test_environment:
        forms = forms / excess_at(noise, instrument.q)
        template_snrs = template_snrs / np.sqrt(noise.excess.max())
    sigmas = tail.sigmas(forms)
    pooled_dof = noise.pooled * len(instrument.channels.scored)
    if shared := sum(1 / dof for dof in (pooled_dof, noise.level_dof) if dof):
        sigmas = sigmas / np.sqrt(1 + _SHARED_ERROR * shared * tail.mean**2 / tail.variance)
    if noise.level_dof:
        dof = noise.level_dof / _PIECES
        template_snrs = np.array([student_to_gaussian(snr, dof) for snr in template_snrs])
    return Structure(instrument.test.log_p(sigmas, template_snrs), sigmas)
