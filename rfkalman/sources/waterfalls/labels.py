"""What a file says about its waterfall, under the names that different programs use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ..units import Position, in_mhz, position, sigproc_position

TIME_FIRST = "time,freq"
FREQ_FIRST = "freq,time"

# The arrays that are known by name, and the order of their axes where their writers fix it.
ARRAY_NAMES = {"data_freq_time": TIME_FIRST, "wfall": FREQ_FIRST, "waterfall": None, "data": None}
FREQ_NAMES: tuple[str, ...] = ("freqs", "freqs_mhz", "dfs", "frequencies", "freq", "plot_freq")
FREQ_NAMES += ("center_freq_mhz", "centre_freq_mhz", "freq_mhz", "frequency_mhz", "frequencies_mhz")
_SAMPLE_NAMES = ("tsamp", "dt", "tbin")

# Each unit in MHz or in seconds.
_UNITS = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
_UNITS |= {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6}
# frbgui's duration is in seconds, whatever its time_unit. So large a number follows the unit.
_LONGEST_DURATION_S = 10.0
_ROUNDED_DURATION = 0.05  # how far a duration may be from the samples' own


@dataclass(frozen=True)
class Labels:
    """What a file says about its waterfall. Whatever it does not say is None.

    Attributes
    ----------
    axes
        ``"time,freq"`` or ``"freq,time"``.
    freqs_mhz
        Each channel's frequency, in the order of the array.
    sample_s
        The time from one sample to the next.
    dm
        The DM that has been removed, in pc/cm³.
    source
        What the telescope was pointed at.
    start_mjd, centre_mjd
        The time of the first sample, or of the middle one, which is preferred.
    ra_deg, dec_deg
        Where the telescope was pointed.
    """

    axes: str | None = None
    freqs_mhz: Floats | None = None
    sample_s: float | None = None
    dm: float | None = None
    source: str | None = None
    start_mjd: float | None = None
    centre_mjd: float | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None


def common_labels(values: Mapping[str, object], axes: str | None, shape: tuple[int, ...]) -> Labels:
    """Collect the labels that a file gives under the names that most writers use.

    Parameters
    ----------
    values
        The file's attributes and small arrays, by their names in lower case. The sample time is in
        seconds, unless ``time_unit`` says otherwise. Without ``freq_unit``, the frequencies' size
        tells theirs.
    axes, shape
        The order of the axes, if the format knows it, and the waterfall's shape.

    Returns
    -------
    Labels
        A number or text of the wrong type counts as missing. An unknown unit is a `SourceError`.
    """
    freqs_mhz = _freqs_mhz(values)
    sample_s = _sample_s(values)
    if axes == FREQ_FIRST and "dfs" in values:
        # frbgui's files are often averaged down after their labels have been written.
        nchan, ntime = shape
        freqs_mhz = _for_fewer_channels(freqs_mhz, nchan)
        sample_s = _from_duration(values, ntime, sample_s)
    ra_deg, dec_deg = _position(values)
    return Labels(
        axes=axes,
        freqs_mhz=freqs_mhz,
        sample_s=sample_s,
        dm=number(values, "dm"),
        source=text(values, "source_name", "source", "tns_name"),
        start_mjd=number(values, "tstart"),
        ra_deg=ra_deg,
        dec_deg=dec_deg,
    )


def number(values: Mapping[str, object], *names: str) -> float | None:
    """The value of the first of `names` that holds one finite number, or None."""
    for name in names:
        value = np.asarray(values.get(name))
        if value.size == 1 and value.dtype.kind in "fiu" and np.isfinite(value).all():
            return float(value.item())
    return None


def text(values: Mapping[str, object], *names: str) -> str | None:
    """The value of the first of `names` that holds one piece of text, or None."""
    for name in names:
        value = np.asarray(values.get(name))
        item = value.item() if value.size == 1 else None
        if isinstance(item, bytes):
            return item.decode(errors="replace")
        if isinstance(item, str):
            return item
    return None


def _freqs_mhz(values: Mapping[str, object]) -> Floats | None:
    for name in FREQ_NAMES:
        if name in values:
            freqs = np.asarray(values[name], float).ravel()
            if text(values, "freq_unit"):
                return freqs * _unit(values, "freq_unit", "MHz")
            return in_mhz(freqs)
    return None


def _for_fewer_channels(freqs_mhz: Floats | None, nchan: int) -> Floats | None:
    if freqs_mhz is None or len(freqs_mhz) < nchan or len(freqs_mhz) % nchan:
        return freqs_mhz
    return freqs_mhz.reshape(nchan, -1).mean(axis=1)


def _sample_s(values: Mapping[str, object]) -> float | None:
    if "plot_time" in values:  # CHIME's, in ms
        steps_ms = np.diff(np.asarray(values["plot_time"], float).ravel())
        step_ms = float(np.median(steps_ms)) if steps_ms.size else 0.0
        return step_ms / 1e3 if 0 < step_ms < np.inf else None
    for unit in ("s", "ms", "us"):
        sample = number(values, *(f"{name}_{unit}" for name in _SAMPLE_NAMES))
        if sample and sample > 0:
            return sample * _UNITS[unit]
    sample = number(values, *_SAMPLE_NAMES)
    if sample is None or sample <= 0:
        return None
    return sample * _unit(values, "time_unit", "s")


def _from_duration(
    values: Mapping[str, object], ntime: int, stated_s: float | None
) -> float | None:
    """The sample time that frbgui itself would use, or the `stated_s` if the two agree."""
    duration = number(values, "duration")
    if duration is None or duration <= 0:
        return stated_s
    if stated_s:
        readings_s = (duration, duration * _unit(values, "time_unit", "s"))
        if any(math.isclose(stated_s * ntime, x, rel_tol=_ROUNDED_DURATION) for x in readings_s):
            return stated_s
    if duration > _LONGEST_DURATION_S:
        duration *= _unit(values, "time_unit", "s")
    return duration / ntime


def _position(values: Mapping[str, object]) -> Position:
    if "src_raj" in values and "ra_deg" not in values:
        return sigproc_position(number(values, "src_raj"), number(values, "src_dej"))
    return position(number(values, "ra_deg", "ra"), number(values, "dec_deg", "dec"))


def _unit(values: Mapping[str, object], name: str, default: str) -> float:
    given = text(values, name) or default
    if given.lower() not in _UNITS:
        raise SourceError(f"its {name} is {given!r}, which is not one of {', '.join(_UNITS)}")
    return _UNITS[given.lower()]
