"""A flat burst gains nothing.

Divided by uneven noise, a flat spectrum looks structured. Better channel weights would indeed
raise its S/N, but that gain is the search's to take.
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats
from ..statistic.paper import chunks
from ..statistic.pattern import unit
from .channels import Channels
from .responses import Instrument
from .significance import Structure, significance
from .whitening import over_noise

# Above this ln p, a spectrum is taken to show no structure.
_NULL_LOG_P = -6.0
# The flat burst's imprint must be seen at this significance before it is blamed.
_SEEN_SIGMA = 4.0
_FAINTEST_IMPRINT = 1.0  # in S/N; a fainter one cannot be what the test has found
# An estimated bandpass leaves a little of a very bright burst behind: up to this share of ln p.
_LEFT_BEHIND = 0.1


def forgive_flat_bursts(
    spectra: Floats, structure: Structure, instrument: Instrument
) -> tuple[Structure, Bools]:
    """Where a flat burst explains a spectrum, score only what is left of the spectrum without it.

    Returns
    -------
    structure
        That of each spectrum, or of what is left of it.
    flat
        Which spectra were explained.
    """
    channels = instrument.channels
    flat = np.zeros(len(spectra), dtype=bool)
    if not np.count_nonzero(structure.log_p < _NULL_LOG_P) or _is_even(channels):
        return structure, flat
    log_p = structure.log_p.copy()
    sigmas = structure.sigmas.copy()
    flat_in_flux = unit(channels.inverse_std)
    following_the_noise = unit(channels.steady_std * channels.inverse_std)  # a raw bandpass
    for shape in (flat_in_flux, following_the_noise):
        structured = np.flatnonzero(log_p < _NULL_LOG_P)
        for part in chunks(len(structured), len(channels.present)):
            rests, seen = _without(shape, spectra[structured[part]], instrument)
            if not seen.any():
                continue
            rows = structured[part][seen]
            left = significance(instrument.responses(rests[seen]), instrument)
            explained = left.log_p > np.minimum(_NULL_LOG_P, _LEFT_BEHIND * log_p[rows])
            log_p[rows[explained]] = left.log_p[explained]
            sigmas[rows[explained]] = left.sigmas[explained]
            flat[rows[explained]] = True
    return Structure(log_p, sigmas), flat


def _is_even(channels: Channels) -> bool:
    known = channels.dof is None
    return bool(known and np.ptp(channels.trigger) == 0 and np.ptp(channels.inverse_std) == 0)


def _without(shape: Floats, spectra: Floats, instrument: Instrument) -> tuple[Floats, Bools]:
    """The cleaned spectra less the best-fitting burst of `shape`, and where its imprint is seen."""
    channels = instrument.channels
    raw = over_noise(spectra, channels)
    scored_shape = channels.only_scored(shape)
    height = np.maximum(channels.only_scored(raw) @ scored_shape, 0) / (scored_shape**2).sum()
    rests = instrument.cleaned_from_sigmas(raw - height[:, None] * shape)
    z = instrument.cleaned_from_sigmas(raw)
    # The imprint is the part of that burst which the trigger's own direction does not take up.
    direction = channels.pattern.direction
    imprint = z - rests
    imprint -= (imprint @ direction)[:, None] * direction
    size = np.sqrt((imprint**2).sum(axis=1))
    return rests, ((z * imprint).sum(axis=1) > _SEEN_SIGMA * size) & (size > _FAINTEST_IMPRINT)
