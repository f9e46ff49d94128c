"""How wide a pulse may be, given the length of the data that must also supply its noise."""

from __future__ import annotations

from ..spectra.locate import STRETCHES, WIDEST_S
from ..spectra.pulse import boxcar_widths

# A width that the user gives may be a quarter of the data.
_STRETCHES_FOR_GIVEN = 4
_WIDEST_SEARCHED_SAMPLES = 512  # or more, where so many last less than `WIDEST_S`


def widest_given(nsamples: int) -> int:
    """The largest ``--width``, in samples, that leaves some noise in data of `nsamples`."""
    return nsamples // _STRETCHES_FOR_GIVEN


def trial_widths(
    nsamples: int, given: int | None = None, sample_s: float | None = None
) -> list[int]:
    """The boxcars to try in data of `nsamples`, in samples: only the `given` one, if any."""
    if given:
        return [given]
    widest = nsamples // STRETCHES
    if sample_s:
        widest = min(widest, round(max(_WIDEST_SEARCHED_SAMPLES, WIDEST_S / sample_s)))
    return boxcar_widths(widest)
