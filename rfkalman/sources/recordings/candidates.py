"""Cutting candidates out of a recording of any format."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...model.candidate import ORIGIN, Candidate, Document
from ...model.flags import SWEEP_LOST
from ...model.physics import SECONDS_PER_DAY
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.dedisperse import Cutout, Recording, centred, dedispersed
from ...spectra.locate import STRETCHES, cut_out
from ...spectra.pulse import NoSamplesError, find_pulse
from ...spectra.waterfall import cut_burst
from ..base import MAX_WATERFALL_VALUES, MAX_WIDTH_SAMPLES, Batch, NoCandidatesError, ReadOptions
from ..widths import trial_widths, widest_given
from .checks import MAX_DM

# How many spectra a candidate's origin is a hash of. Stored origins depend on it.
_ORIGIN_SPECTRA = 16


def requested(recording: Recording, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The candidate that --dm and --time name, or the brightest in a short, dedispersed file.

    This is `Source.read` for a recording. There is one candidate, so any cursor but 0 is the end.
    """
    if cursor:
        return
    place = place_requested(recording, options)
    if place is None:
        candidate = _brightest(recording, options.width)
    else:
        candidate = candidate_at(recording, *place, width=options.width)
    yield Batch([candidate], cursor=1)


def place_requested(recording: Recording, options: ReadOptions) -> tuple[float, float] | None:
    """The pulse's DM and time, or None for the brightest. No samples are read.

    It raises `NoCandidatesError` if there is no telling where to look.
    """
    dm = options.dm
    if dm is None and recording.reference_dm:
        dm = recording.reference_dm
    if dm is not None and options.time is not None:
        return dm, options.time
    if dm == recording.reference_dm and _is_waterfall(recording):
        return None
    raise NoCandidatesError(
        "it holds dispersed data; give --dm and --time or a list, or use rfkalman search"
    )


def candidate_at(
    recording: Recording,
    dm: float,
    time_s: float,
    hint: int = 1,
    width: int | None = None,
    other_time_s: float | None = None,
) -> Candidate:
    """Make a candidate of the best boxcar near a time.

    Parameters
    ----------
    recording
        The data, of which only the samples around the pulse are read.
    dm
        In pc/cm³.
    time_s
        Roughly when the pulse reaches the top of the band, in seconds from the start of the file.
    hint
        Roughly how many samples wide it is.
    width
        Its exact width in samples, in place of a search for one.
    other_time_s
        A second time at which to look.

    Returns
    -------
    Candidate
        With the status ``too_few_channels`` if nothing there is usable.

    Raises
    ------
    SourceError
        If the time, DM or width does not fit the recording.
    """
    duration_s = recording.nsamples * recording.sample_s
    # A pulse that reached the top of the band before the recording began is in its lower part.
    earliest_s = -max(recording.delays_s(dm)[0], 0) if abs(dm) < MAX_DM else 0
    given = [time_s] if other_time_s is None else [time_s, other_time_s]
    times_s = [each for each in given if earliest_s <= each < duration_s]
    if not times_s:
        raise SourceError(
            f"the time {time_s:g} s is outside the {duration_s:g} s of {recording.name}"
        )
    if not abs(dm) < MAX_DM:
        raise SourceError(f"the DM {dm:g} is not plausible")
    if (width or 1) > min(widest_given(recording.nsamples), MAX_WIDTH_SAMPLES):
        raise SourceError(f"a width of {width} leaves no noise in the {recording.nsamples} samples")
    hint = max(min(hint, recording.nsamples // STRETCHES, MAX_WIDTH_SAMPLES), 1)
    try:
        return candidate_from(recording, dm, cut_out(recording, dm, times_s, hint, width))
    except NoSamplesError:
        sample = round(times_s[0] / recording.sample_s)
        return Candidate(_fields(recording, dm, sample), status=TOO_FEW_CHANNELS)


def candidate_from(
    recording: Recording, dm: float, cutout: Cutout, shape: Floats | None = None
) -> Candidate:
    """Make a candidate of a pulse that has already been found.

    Parameters
    ----------
    recording
        The data that `cutout` came from.
    dm
        The DM that it was dedispersed to, in pc/cm³.
    cutout
        The window around the pulse.
    shape
        A weight for each of the pulse's rows, or None for a plain boxcar.

    Returns
    -------
    Candidate
        Its times are those of the pulse's first sample at the top of the band.
    """
    row_s = recording.sample_s * cutout.factor
    rounding = recording.delays_s(dm) / recording.sample_s - recording.delays(dm)
    lags = np.clip(rounding, -0.5, 0.5) / cutout.factor  # a sweep far off the file was cut short
    burst, snr = cut_burst(
        cutout.waterfall, cutout.pulse, recording.freqs_mhz, 1e3 * row_s, shape, dm, lags
    )
    fields = _fields(recording, dm, cutout.start + cutout.pulse.start * cutout.factor)
    return Candidate(fields | {"snr1": snr, "canddt": cutout.pulse.width * row_s}, burst)


def _is_waterfall(recording: Recording) -> bool:
    """Whether it is dedispersed already, and small enough to search whole."""
    nvalues = recording.nsamples * len(recording.freqs_mhz)
    return recording.reference_dm != 0 and nvalues <= MAX_WATERFALL_VALUES


def _brightest(recording: Recording, width: int | None) -> Candidate:
    dm = recording.reference_dm
    waterfall = dedispersed(recording, dm, 0, recording.nsamples)
    pulse = find_pulse(waterfall, trial_widths(recording.nsamples, width, recording.sample_s))
    return candidate_from(recording, dm, centred(recording, dm, pulse.start, pulse.width))


def _fields(recording: Recording, dm: float, sample: int) -> Document:
    time_s = sample * recording.sample_s
    if recording.start_mjd and math.isfinite(recording.start_mjd):
        scan = f"{recording.name}_{recording.start_mjd:.6f}"
        mjd = recording.start_mjd + time_s / SECONDS_PER_DAY
    else:
        scan = recording.name
        mjd = None
    return {
        "candId": f"{scan}_i{sample}-dm{dm:.2f}",
        "scanId": scan,
        "datasetId": recording.name,
        "source": recording.source,
        "integration": sample,
        "candtime": time_s,
        "candmjd": mjd,
        "canddm": dm,
        "ra": recording.ra_deg,
        "dec": recording.dec_deg,
        SWEEP_LOST: recording.share_missing(dm, sample) or None,
        ORIGIN: _origin(recording, dm, sample),
    }


def _origin(recording: Recording, dm: float, sample: int) -> str:
    """A hash of the raw spectrum at the pulse, and another of some along its sweep.

    The beams of one observation can have one name and one start, and so give the same ids. Their
    samples tell them apart, and unlike a path they stay the same when a file is moved. The second
    hash is left out until all of the sweep has been recorded.
    """
    channels = np.linspace(0, len(recording.freqs_mhz) - 1, _ORIGIN_SPECTRA).astype(int)
    arrivals = np.unique(np.maximum(sample + recording.delays(dm)[channels], 0))
    start = _hash_of(recording, [min(max(sample, 0), recording.nsamples - 1)])
    if arrivals[-1] >= recording.nsamples:
        return start
    return start + _hash_of(recording, arrivals.tolist())


def _hash_of(recording: Recording, samples: list[int]) -> str:
    spectra = np.nan_to_num([recording.read(sample, 1) for sample in samples])
    return hashlib.sha256(spectra.astype("<f4").tobytes()).hexdigest()[:8]
