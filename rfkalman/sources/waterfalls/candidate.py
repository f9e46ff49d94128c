"""A dedispersed waterfall from any container, as a `Candidate`."""

from __future__ import annotations

import hashlib
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...model.candidate import Candidate
from ...model.statuses import TOO_FEW_CHANNELS
from ...spectra.cutting import cut_burst
from ...spectra.pulse import (
    FEWEST_SAMPLES,
    NoSamplesError,
    Pulse,
    boxcar_widths,
    find_pulse,
)
from ..base import MAX_CHANNELS, MAX_WATERFALL_VALUES, ReadOptions, check_size

logger = logging.getLogger(__name__)

TIME_FIRST, FREQ_FIRST = "time,freq", "freq,time"
# The arrays that are known by name, and the order of their axes where their writers fix it.
ARRAY_NAMES = {"data_freq_time": TIME_FIRST, "wfall": FREQ_FIRST, "waterfall": None, "data": None}
FREQ_NAMES = ("freqs", "freqs_mhz", "dfs", "frequencies", "freq")
_WIDEST = 512
_PER_UNIT = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3, "s": 1.0, "ms": 1e-3, "us": 1e-6}


@dataclass(frozen=True)
class Labels:
    """What a file says about its waterfall. `centre_mjd` is the time of the middle sample."""

    axes: str | None = None
    freqs_mhz: Floats | None = None
    sample_s: float | None = None
    dm: float | None = None
    source: str | None = None
    start_mjd: float | None = None
    centre_mjd: float | None = None


def check_shape(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse an array, before it is read, that cannot be a waterfall."""
    if len(shape) != 2 or dtype.kind not in "fiub":
        raise SourceError(
            f"a waterfall is a 2-D array of real numbers, and this is {shape} of {dtype}"
        )
    check_size("values", math.prod(shape), MAX_WATERFALL_VALUES)


def number(values: Mapping[str, Any], *names: str) -> float | None:
    """The first of `names` that holds one finite number."""
    for name in names:
        value = np.asarray(values.get(name))
        if value.size == 1 and value.dtype.kind in "fiu" and np.isfinite(value).all():
            return float(value.item())
    return None


def text(values: Mapping[str, Any], *names: str) -> str | None:
    """The first of `names` that holds one string."""
    for name in names:
        value = np.asarray(values.get(name))
        if value.size == 1 and isinstance(item := value.item(), str | bytes):
            return item.decode(errors="replace") if isinstance(item, bytes) else item
    return None


def common_labels(values: Mapping[str, Any], axes: str | None) -> Labels:
    """Labels under the names that most writers use. The keys of `values` are lower case."""

    def unit(name: str, default: str) -> float:
        given = text(values, name) or default
        if given.lower() not in _PER_UNIT:
            raise SourceError(
                f"its {name} is {given!r}, which is not one of {', '.join(_PER_UNIT)}"
            )
        return _PER_UNIT[given.lower()]

    freqs = next(
        (np.asarray(values[name], float).ravel() for name in FREQ_NAMES if name in values), None
    )
    sample = number(values, "tsamp", "dt")
    return Labels(
        axes,
        None if freqs is None else freqs * unit("freq_unit", "MHz"),
        sample * unit("time_unit", "s") if sample and sample > 0 else None,
        number(values, "dm"),
        text(values, "source_name", "source"),
        number(values, "tstart"),
    )


def waterfall_candidate(
    path: Path, array: np.ndarray, labels: Labels, options: ReadOptions
) -> Candidate:
    """Find the pulse in `array` and cut out its spectrum."""
    values, freqs = array.astype(np.float64), labels.freqs_mhz
    if _axes(path, values, labels, options) == FREQ_FIRST:
        values = values.T
    check_size("channels", values.shape[1], MAX_CHANNELS)
    if len(values) < FEWEST_SAMPLES:
        raise SourceError(
            f"it has {len(values)} time samples, and measuring noise takes {FEWEST_SAMPLES}"
        )
    if freqs is not None:
        if len(freqs) != values.shape[1] or not np.isfinite(freqs).all():
            raise SourceError(
                f"it has {values.shape[1]} channels, but not as many finite frequencies"
            )
        order = np.argsort(freqs, kind="stable")
        freqs, values = freqs[order], values[:, order]
    values = np.ascontiguousarray(values)
    # Names repeat from folder to folder, so the id also depends on the content.
    name = f"{path.stem}_{hashlib.sha256(values.astype(np.float32).data).hexdigest()[:8]}"
    dm = labels.dm if options.dm is None else options.dm
    fields = {
        "candId": name,
        "scanId": path.name,
        "datasetId": path.stem,
        "source": labels.source,
        "canddm": dm,
    }
    try:
        pulse = _pulse(values, labels, options)
    except NoSamplesError:
        return Candidate(fields, status=TOO_FEW_CHANNELS)
    burst, snr = cut_burst(values, pulse, freqs, 1e3 * (labels.sample_s or math.nan))
    fields |= {"candId": f"{name}_i{pulse.start}", "snr1": snr, "integration": pulse.start}
    if labels.sample_s:
        fields["canddt"] = pulse.width * labels.sample_s
        if labels.centre_mjd is not None:
            fields["candmjd"] = (
                labels.centre_mjd + (pulse.start - len(values) / 2) * labels.sample_s / 86400
            )
        elif labels.start_mjd is not None:
            fields["candmjd"] = labels.start_mjd + pulse.start * labels.sample_s / 86400
    return Candidate(fields, burst)


def _widths(values: Floats) -> list[int]:
    return boxcar_widths(min(len(values) // 8, _WIDEST))


def _pulse(values: Floats, labels: Labels, options: ReadOptions) -> Pulse:
    if options.width and options.width > len(values) // 4:
        raise SourceError(f"--width {options.width} leaves no noise in its {len(values)} samples")
    within = None
    if options.time is not None:
        if labels.sample_s is None:
            raise SourceError("it does not give its sample time, so --time cannot be used")
        sample, slack = options.time / labels.sample_s, max(2, options.width or 0)
        if not 0 <= sample < len(values):
            raise SourceError(
                f"--time {options.time:g} is outside its {len(values) * labels.sample_s:g} s"
            )
        within = (sample - slack, sample + slack)
    return find_pulse(values, [options.width] if options.width else _widths(values), within)


def _axes(path: Path, values: Floats, labels: Labels, options: ReadOptions) -> str:
    if options.axes:
        return options.axes
    rows, columns = values.shape
    if labels.freqs_mhz is not None and rows != columns and len(labels.freqs_mhz) in values.shape:
        return FREQ_FIRST if len(labels.freqs_mhz) == rows else TIME_FIRST
    if labels.axes:
        return labels.axes
    if rows != columns and min(rows, columns) >= FEWEST_SAMPLES:
        snrs = {
            axes: _peak_snr(view) for axes, view in ((TIME_FIRST, values), (FREQ_FIRST, values.T))
        }
        worse, better = sorted(snrs, key=snrs.__getitem__)
        if snrs[better] > max(7.0, 1.5 * snrs[worse]) and snrs[worse] < 7:
            logger.warning(
                "%s: reading it as %s, the only order that shows a pulse; see --axes", path, better
            )
            return better
    raise SourceError(
        f"the axes of its {rows} x {columns} array are ambiguous; give --axes {TIME_FIRST} or --axes {FREQ_FIRST}"
    )


def _peak_snr(values: Floats) -> float:
    try:
        return find_pulse(np.ascontiguousarray(values), _widths(values)).snr
    except NoSamplesError:
        return 0.0
