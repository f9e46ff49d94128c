"""Cutting candidates out of a recording of any format."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...model.candidate import ORIGIN, RECORDING, Candidate, Document
from ...model.flags import SWEEP_LOST
from ...model.physics import SECONDS_PER_DAY
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.dedisperse import Cutout, Dedisperser, Recording
from ...spectra.locate import STRETCHES, cut_out
from ...spectra.pulse import NoSamplesError, find_pulse
from ...spectra.spans import Span
from ...spectra.vicinity import band_of
from ...spectra.waterfall import cut_burst
from ..base import MAX_WATERFALL_VALUES, MAX_WIDTH_SAMPLES, Batch, NoCandidatesError, ReadOptions
from ..widths import trial_widths, widest_given
from .checks import MAX_DM

logger = logger_of(__name__)

# How many spectra a candidate's origin is a hash of. Stored origins depend on it.
_ORIGIN_SPECTRA = 16


def requested(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The candidate that --dm and --time name, or the brightest in a short, dedispersed file.

    This is `Source.read` for a recording. There is one candidate, so any cursor but 0 is the end.
    """
    from .readings import CLEAR_SNR, readings_of, settled  # which import every format

    if cursor:
        return
    readings = readings_of([path], options)
    dm, time_s = place_requested(readings[0], options)
    if time_s is None:
        candidates = [_brightest(each, dm, options.width) for each in readings]
    else:
        candidates = [candidate_at(each, dm, time_s, width=options.width) for each in readings]
    snrs = list(map(brightness_of, candidates))
    chosen = settled(readings, snrs, options)
    is_unsaid = options.removed_dm is None and not readings[0].header_dm
    if is_unsaid and dm and time_s is not None and snrs[chosen] < CLEAR_SNR:
        unswept = candidate_at(readings[chosen], 0.0, max(time_s, 0.0), width=options.width)
        burst = candidates[chosen].burst
        is_measured = burst is not None and burst.noise.samples and not burst.unresolved_snr
        if is_measured and brightness_of(unswept) > CLEAR_SNR:
            logger.warning(
                "%s: the only clear pulse at that time has no sweep, so is taken for interference. "
                "If the file is dedispersed already, give --removed-dm %g",
                path,
                dm,
            )
    yield Batch([candidates[chosen]], cursor=1)


def place_requested(recording: Recording, options: ReadOptions) -> tuple[float, float | None]:
    """The pulse's DM, and its time or None for the brightest. No samples are read.

    It raises `NoCandidatesError` if there is no telling where to look.
    """
    own_dm = recording.reference_dm or recording.header_dm or None
    dm = own_dm if options.dm is None else options.dm
    is_short = recording.nsamples * len(recording.freqs_mhz) <= MAX_WATERFALL_VALUES
    if dm is not None and (options.time is not None or (dm == own_dm and is_short)):
        return dm, options.time
    raise NoCandidatesError(
        "it holds dispersed data; give --dm and --time or a list, or use rfkalman search"
    )


def brightness_of(candidate: Candidate) -> float:
    """Its S/N in the whole band or in its own, whichever is higher; 0 if it has none."""
    snr = candidate.fields.get("snr1", math.nan)
    if candidate.burst is None or math.isnan(snr):
        return 0.0
    return max(snr, band_of(candidate.burst).snr)


def candidate_at(
    recording: Recording,
    dm: float,
    time_s: float,
    hint: int = 1,
    width: int | None = None,
    other_time_s: float | None = None,
    within_s: float = 0.0,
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
    within_s
        How far the times may be out, as they were rounded.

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
        return candidate_from(recording, dm, cut_out(recording, dm, times_s, hint, width, within_s))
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
        cutout.waterfall,
        cutout.pulse,
        recording.freqs_mhz,
        1e3 * row_s,
        shape,
        dm,
        lags,
        recording.mask_sigma,
    )
    fields = _fields(recording, dm, cutout.start + cutout.pulse.start * cutout.factor)
    return Candidate(fields | {"snr1": snr, "canddt": cutout.pulse.width * row_s}, burst)


def _brightest(recording: Recording, dm: float, width: int | None) -> Candidate:
    dedisperser = Dedisperser(recording, dm)
    waterfall = dedisperser.window(Span(0, recording.nsamples))
    widths = trial_widths(recording.nsamples, width, recording.sample_s)
    pulse = find_pulse(waterfall, widths, None, recording.mask_sigma)
    return candidate_from(recording, dm, dedisperser.centred(pulse.start, pulse.width))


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
        RECORDING: _identity(recording),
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


def _identity(recording: Recording) -> str | None:
    """A hash of its first spectra, which tells it from other beams unless those are blank."""
    spectra = recording.spectra(0, min(2, recording.nsamples))
    return _digest(spectra) if (spectra[0] - spectra[-1] > 0).any() else None


def _hash_of(recording: Recording, samples: list[int]) -> str:
    return _digest(np.array([recording.spectra(sample, 1) for sample in samples]))


def _digest(spectra: Floats) -> str:
    return hashlib.sha256(np.nan_to_num(spectra).astype("<f4").tobytes()).hexdigest()[:8]
