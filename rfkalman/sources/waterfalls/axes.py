"""Telling a waterfall's time axis from its frequency axis."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...spectra.pulse import FEWEST_SAMPLES, NoSamplesError, Pulse, find_pulse
from ..widths import trial_widths
from .labels import FREQ_FIRST, TIME_FIRST, Labels

logger = logger_of(__name__)

# Read the other way round, a channel of interference is a pulse, and can hide the real one. So the
# data settle the order only if there is one clear pulse along the longer axis, and nothing else
# along either. Gaussian noise passes the first S/N about once in 10¹² trials.
_PULSE_SNR = 7.0
_NOTHING_SNR = 5.5
_WING_WIDTHS = 4  # what lies this close to a pulse is part of it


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
    is_long_first = len(values) > values.shape[1]
    lengthwise = values if is_long_first else values.T
    pulse = _brightest(lengthwise)
    if pulse.snr <= _PULSE_SNR or _brightest(lengthwise.T).snr >= _NOTHING_SNR:
        return None
    rest = lengthwise.astype(float)
    wings = _WING_WIDTHS * pulse.width
    rest[max(pulse.start - wings, 0) : pulse.start + pulse.width + wings] = np.nan
    if _brightest(rest).snr > _PULSE_SNR:
        return None
    return TIME_FIRST if is_long_first else FREQ_FIRST


def _brightest(values: Floats) -> Pulse:
    try:
        return find_pulse(np.ascontiguousarray(values), trial_widths(len(values)))
    except NoSamplesError:
        return Pulse(start=0, width=1, snr=0.0)
