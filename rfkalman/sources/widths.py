"""How wide a pulse may be, given the length of the data that must also supply its noise."""

from __future__ import annotations

from ..spectra.pulse import boxcar_widths

# A width that the user gives may be a quarter of the data, and one that is searched for an eighth.
_STRETCHES_FOR_GIVEN = 4
_STRETCHES_FOR_SEARCHED = 8
# This bounds the cost of searching long data.
_WIDEST_SEARCHED_SAMPLES = 512


def widest_given(nsamples: int) -> int:
    """The largest ``--width``, in samples, that leaves some noise in data of `nsamples`."""
    return nsamples // _STRETCHES_FOR_GIVEN


def trial_widths(nsamples: int, given: int | None = None) -> list[int]:
    """The boxcars to try in data of `nsamples`, in samples: only the `given` one, if any."""
    if given:
        return [given]
    return boxcar_widths(min(nsamples // _STRETCHES_FOR_SEARCHED, _WIDEST_SEARCHED_SAMPLES))
