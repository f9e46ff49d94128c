"""What the formats of dispersed data share: packed samples, checks, and candidates cut from them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...model.candidate import Candidate, Document
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.dedisperse import Cutout, Recording, centred, cut_out, dedispersed
from ...spectra.cutting import cut_burst
from ...spectra.pulse import FEWEST_SAMPLES, NoSamplesError, boxcar_widths, find_pulse
from ..base import MAX_WATERFALL_VALUES, MAX_WIDTH_SAMPLES, Batch, NoCandidatesError, ReadOptions

_MAX_DM = 1e6


def unpack_bits(raw: np.ndarray, nbits: int, low_bits_first: bool, signed: bool) -> np.ndarray:
    """Samples of 1, 2 or 4 bits from the last axis of an array of bytes."""
    shifts = np.arange(0, 8, nbits, dtype=np.uint8)[:: 1 if low_bits_first else -1]
    table = (np.arange(256)[:, None] >> shifts) & ((1 << nbits) - 1)
    if signed and nbits > 1:
        table = np.where(table >= 1 << (nbits - 1), table - (1 << nbits), table)
    return table.astype(np.int8)[raw].reshape(*raw.shape[:-1], -1)


def blank(raw: np.ndarray) -> np.ndarray:
    """Which rows of raw bytes are all zero: padding or a drop-out, unless chance could do that."""
    return np.asarray(~raw.any(axis=1) & (raw.shape[1] >= 8))


def checked(recording: Recording) -> Recording:
    """`recording`, if its header makes sense."""
    freqs = recording.freqs_mhz
    if not 1e-9 <= recording.sample_s <= 1e4:
        raise SourceError(f"its sample time is {recording.sample_s:g} s")
    if not (
        np.isfinite(freqs).all() and 1 <= freqs[0] <= freqs[-1] < 1e7 and (np.diff(freqs) > 0).all()
    ):
        raise SourceError(
            f"its frequencies, {freqs[0]:g} to {freqs[-1]:g} MHz, are not an ordered radio band"
        )
    if not abs(recording.reference_dm) < _MAX_DM:
        raise SourceError(f"its reference DM is {recording.reference_dm:g}")
    if recording.nsamples < FEWEST_SAMPLES:
        raise SourceError(f"it has only {recording.nsamples} samples, too few to measure the noise")
    return recording


def requested(recording: Recording, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The candidate that --dm and --time name, or the brightest in a short, dedispersed file."""
    if cursor:
        return
    dm = (recording.reference_dm or None) if options.dm is None else options.dm
    if dm is not None and options.time is not None:
        yield Batch([candidate_at(recording, dm, options.time, width=options.width)], 1)
    elif (
        dm == recording.reference_dm != 0
        and recording.nsamples * len(recording.freqs_mhz) <= MAX_WATERFALL_VALUES
    ):
        widths = (
            [options.width] if options.width else boxcar_widths(min(recording.nsamples // 8, 512))
        )
        pulse = find_pulse(
            dedispersed(recording, recording.reference_dm, 0, recording.nsamples), widths
        )
        cutout = centred(recording, recording.reference_dm, pulse.start, pulse.width)
        yield Batch([candidate_from(recording, recording.reference_dm, cutout)], 1)
    else:
        raise NoCandidatesError(
            "it holds dispersed data; give --dm and --time or a list, or use rfkalman search"
        )


def candidate_at(
    recording: Recording, dm: float, time_s: float, hint: int = 1, width: int | None = None
) -> Candidate:
    """The best boxcar near `time_s`, in seconds from the start of the file at the top of the band."""
    duration = recording.nsamples * recording.sample_s
    if not 0 <= time_s < duration:
        raise SourceError(
            f"the time {time_s:g} s is outside the {duration:g} s of {recording.name}"
        )
    if not abs(dm) < _MAX_DM:
        raise SourceError(f"the DM {dm:g} is not plausible")
    if (width or 1) > min(recording.nsamples // 4, MAX_WIDTH_SAMPLES):
        raise SourceError(f"a width of {width} leaves no noise in the {recording.nsamples} samples")
    hint = min(max(hint, 1), recording.nsamples // 16, MAX_WIDTH_SAMPLES)
    try:
        return candidate_from(recording, dm, cut_out(recording, dm, time_s, hint, width))
    except NoSamplesError:
        return Candidate(
            _fields(recording, dm, round(time_s / recording.sample_s)), status=TOO_FEW_CHANNELS
        )


def candidate_from(
    recording: Recording, dm: float, cutout: Cutout, shape: Floats | None = None
) -> Candidate:
    """The candidate in `cutout`; `shape` is as for `cut_burst`."""
    row_s = recording.sample_s * cutout.factor
    burst, snr = cut_burst(cutout.waterfall, cutout.pulse, recording.freqs_mhz, 1e3 * row_s, shape)
    fields = _fields(recording, dm, cutout.start + cutout.pulse.start * cutout.factor)
    return Candidate(fields | {"snr1": snr, "canddt": cutout.pulse.width * row_s}, burst)


def _fields(recording: Recording, dm: float, sample: int) -> Document:
    start = (
        recording.start_mjd if recording.start_mjd and math.isfinite(recording.start_mjd) else None
    )
    scan = recording.name if start is None else f"{recording.name}_{start:.6f}"
    return {
        "candId": f"{scan}_i{sample}-dm{dm:.2f}",
        "scanId": scan,
        "datasetId": recording.name,
        "source": recording.source,
        "integration": sample,
        "candtime": sample * recording.sample_s,
        "candmjd": None if start is None else start + sample * recording.sample_s / 86400,
        "canddm": dm,
    }
