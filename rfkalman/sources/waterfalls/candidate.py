"""A dedispersed waterfall from any container, as a `Candidate`."""

from __future__ import annotations

import hashlib
import math
from pathlib import Path

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...model.candidate import ORIGIN, Candidate, Document
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.cutting import cut_burst
from ...spectra.padding import without_padding
from ...spectra.pulse import FEWEST_SAMPLES, NoSamplesError, Pulse, find_pulse
from ..base import MAX_CHANNELS, MAX_WATERFALL_VALUES, SECONDS_PER_DAY, ReadOptions, check_size
from ..widths import trial_widths, widest_given
from .axes import axes_of
from .labels import FREQ_FIRST, Labels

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
    values: Floats = array.astype(np.float64)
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
    burst, snr = cut_burst(values, pulse, freqs_mhz, sample_ms, dm=fields["canddm"])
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
        return find_pulse(values, widths)
    if labels.sample_s is None:
        raise SourceError("it does not give its sample time, so --time cannot be used")
    sample = options.time / labels.sample_s
    if not 0 <= sample < ntime:
        raise SourceError(f"--time {options.time:g} is outside its {ntime * labels.sample_s:g} s")
    slack = max(_TIME_SLACK_SAMPLES, options.width or 0)
    return find_pulse(values, widths, (sample - slack, sample + slack))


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
