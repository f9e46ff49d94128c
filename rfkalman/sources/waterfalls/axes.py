"""Telling a waterfall's time axis from its frequency axis."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...spectra.pulse import FEWEST_SAMPLES, NoSamplesError, find_pulse
from ..widths import trial_widths
from .labels import FREQ_FIRST, TIME_FIRST, Labels

logger = logger_of(__name__)

# The data settle the order only if one way shows a pulse, the other does not, and the two are not
# close. Gaussian noise passes this S/N about once in 10¹² trials.
_PULSE_SNR = 7.0
_CLEAR_RATIO = 1.5


def axes_of(path: Path, values: Floats, labels: Labels) -> str:
    """Work out the order of an array's axes.

    The number of frequencies decides first, then the file's own word, and last the data.

    Parameters
    ----------
    path
        The file, which is named in a warning if the data had to decide.
    values
        The array as it is stored.
    labels
        What the file says about it.

    Returns
    -------
    str
        `TIME_FIRST` or `FREQ_FIRST`. If nothing decides, `SourceError` is raised.
    """
    rows, columns = values.shape
    if labels.freqs_mhz is not None and rows != columns and len(labels.freqs_mhz) in values.shape:
        return FREQ_FIRST if len(labels.freqs_mhz) == rows else TIME_FIRST
    if labels.axes:
        return labels.axes
    if rows != columns and min(rows, columns) >= FEWEST_SAMPLES:
        axes = _order_with_pulse(values)
        if axes is not None:
            logger.warning(
                "%s: reading it as %s, the only order that shows a pulse; see --axes", path, axes
            )
            return axes
    raise SourceError(
        f"the axes of its {rows} x {columns} array are ambiguous; "
        f"give --axes {TIME_FIRST} or --axes {FREQ_FIRST}"
    )


def _order_with_pulse(values: Floats) -> str | None:
    as_stored = _peak_snr(values)
    transposed = _peak_snr(values.T)
    if _clearly_beats(as_stored, transposed):
        return TIME_FIRST
    if _clearly_beats(transposed, as_stored):
        return FREQ_FIRST
    return None


def _clearly_beats(snr: float, other: float) -> bool:
    return other < _PULSE_SNR < snr and snr > _CLEAR_RATIO * other


def _peak_snr(values: Floats) -> float:
    try:
        return find_pulse(np.ascontiguousarray(values), trial_widths(len(values))).snr
    except NoSamplesError:
        return 0.0
