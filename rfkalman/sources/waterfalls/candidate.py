"""A dedispersed waterfall from any container, as a `Candidate`."""

from __future__ import annotations

import hashlib
import math
from pathlib import Path

import numpy as np

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...model.candidate import ORIGIN, Candidate, Document
from ...model.physics import SECONDS_PER_DAY
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.noise.padding import without_padding
from ...spectra.pulse import FEWEST_SAMPLES, NoSamplesError, Pulse, find_pulse
from ...spectra.waterfall import cut_burst
from ..base import MAX_CHANNELS, MAX_WATERFALL_VALUES, ReadOptions, check_size
from ..widths import trial_widths, widest_given
from .labels import FREQ_FIRST, TIME_FIRST, Labels

logger = logger_of(__name__)

# Read the other way round, a channel of interference is a pulse, and can hide the real one. So the
# data settle the order only if there is one clear pulse along the longer axis, and nothing else
# along either. Gaussian noise passes the first S/N about once in 10¹² trials.
_PULSE_SNR = 7.0
_NOTHING_SNR = 5.5
_WING_WIDTHS = 4  # what lies this close to a pulse is part of it

# A boxcar must come within this many samples of --time, or within --width if that is more.
_TIME_SLACK_SAMPLES = 2
# How much of the content's hash goes into an id. Stored ids depend on it.
_DIGEST_DIGITS = 8


def check_shape(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Raise `SourceError` for an array, before it is read, that cannot be a waterfall."""
    if len(shape) != 2 or dtype.kind not in "fiub":
        raise SourceError(
            f"a waterfall is a 2-D array of real numbers, and this is {shape} of {dtype}"
        )
    check_size("values", math.prod(shape), MAX_WATERFALL_VALUES)


def waterfall_candidate(
    path: Path, array: np.ndarray, labels: Labels, options: ReadOptions
) -> Candidate:
    """Find the pulse in a dedispersed waterfall, and cut out its spectrum.

    Parameters
    ----------
    path
        The file, whose name starts the candidate's id. It is not read.
    array
        Intensity in any units, with time and frequency in either order. NaN is flagged.
    labels
        What the file says about the array.
    options
        The user's flags, of which `axes`, `dm`, `time` and `width` apply. They override `labels`.

    Returns
    -------
    Candidate
        The best boxcar, or the status ``too_few_channels`` if the data are constant or flagged.

    Raises
    ------
    SourceError
        If the order of the axes cannot be told, there are too few samples, or the labels or
        options do not fit the array.
    """
    values: Floats = array.astype(np.float32 if np.can_cast(array.dtype, np.float32) else float)
    if (options.axes or axes_of(path, values, labels)) == FREQ_FIRST:
        values = values.T
    values, freqs_mhz = _in_frequency_order(values, labels.freqs_mhz)
    # Names repeat from folder to folder, so the id also depends on the content.
    digest = hashlib.sha256(values.astype(np.float32).data).hexdigest()
    name = f"{path.stem}_{digest[:_DIGEST_DIGITS]}"
    fields: Document = {
        "candId": name,
        "scanId": path.name,
        "datasetId": path.stem,
        "source": labels.source,
        "canddm": labels.dm if options.dm is None else options.dm,
        "ra": labels.ra_deg,
        "dec": labels.dec_deg,
        ORIGIN: digest[:_DIGEST_DIGITS],
    }
    values = without_padding(values)
    try:
        pulse = _pulse(values, labels, options)
    except NoSamplesError:
        return Candidate(fields, status=TOO_FEW_CHANNELS)
    sample_ms = 1e3 * (labels.sample_s or math.nan)
    burst, snr = cut_burst(
        values, pulse, freqs_mhz, sample_ms, dm=fields["canddm"], mask_sigma=options.mask_sigma
    )
    fields |= {"candId": f"{name}_i{pulse.start}", "snr1": snr, "integration": pulse.start}
    return Candidate(fields | _timing(pulse, len(values), labels), burst)


def _in_frequency_order(values: Floats, freqs_mhz: Floats | None) -> tuple[Floats, Floats | None]:
    """Check `values` (ntime, nchan), and put the lowest frequency first if that is known."""
    ntime, nchan = values.shape
    check_size("channels", nchan, MAX_CHANNELS)
    if ntime < FEWEST_SAMPLES:
        raise SourceError(
            f"it has {ntime} time samples, and measuring noise takes {FEWEST_SAMPLES}"
        )
    if freqs_mhz is None:
        return np.ascontiguousarray(values), None
    if len(freqs_mhz) != nchan or not np.isfinite(freqs_mhz).all():
        raise SourceError(f"it has {nchan} channels, but not as many finite frequencies")
    order = np.argsort(freqs_mhz, kind="stable")
    return np.ascontiguousarray(values[:, order]), freqs_mhz[order]


def _pulse(values: Floats, labels: Labels, options: ReadOptions) -> Pulse:
    ntime = len(values)
    if options.width and options.width > widest_given(ntime):
        raise SourceError(f"--width {options.width} leaves no noise in its {ntime} samples")
    widths = trial_widths(ntime, options.width, labels.sample_s)
    if options.time is None:
        return find_pulse(values, widths, None, options.mask_sigma)
    if labels.sample_s is None:
        raise SourceError("it does not give its sample time, so --time cannot be used")
    sample = options.time / labels.sample_s
    if not 0 <= sample < ntime:
        raise SourceError(f"--time {options.time:g} is outside its {ntime * labels.sample_s:g} s")
    slack = max(_TIME_SLACK_SAMPLES, options.width or 0)
    return find_pulse(values, widths, (sample - slack, sample + slack), options.mask_sigma)


def _timing(pulse: Pulse, ntime: int, labels: Labels) -> Document:
    """``canddt`` and ``candmjd``, as far as the labels allow."""
    if not labels.sample_s:
        return {}
    fields = {"canddt": pulse.width * labels.sample_s}
    if labels.centre_mjd is not None:
        from_centre_s = (pulse.start - ntime / 2) * labels.sample_s
        fields["candmjd"] = labels.centre_mjd + from_centre_s / SECONDS_PER_DAY
    elif labels.start_mjd is not None:
        fields["candmjd"] = labels.start_mjd + pulse.start * labels.sample_s / SECONDS_PER_DAY
    return fields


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
    rest = lengthwise.copy()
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
