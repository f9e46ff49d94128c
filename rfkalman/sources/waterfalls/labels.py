"""What a file says about its waterfall, under the names that different programs use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats

TIME_FIRST = "time,freq"
FREQ_FIRST = "freq,time"

# The arrays that are known by name, and the order of their axes where their writers fix it.
ARRAY_NAMES = {"data_freq_time": TIME_FIRST, "wfall": FREQ_FIRST, "waterfall": None, "data": None}
FREQ_NAMES = ("freqs", "freqs_mhz", "dfs", "frequencies", "freq")

# Each unit in MHz or in seconds.
_UNITS = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3, "s": 1.0, "ms": 1e-3, "us": 1e-6}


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
    """

    axes: str | None = None
    freqs_mhz: Floats | None = None
    sample_s: float | None = None
    dm: float | None = None
    source: str | None = None
    start_mjd: float | None = None
    centre_mjd: float | None = None


def common_labels(values: Mapping[str, object], axes: str | None) -> Labels:
    """Collect the labels that a file gives under the names that most writers use.

    Parameters
    ----------
    values
        The file's attributes and small arrays, by their names in lower case. Frequencies are in
        MHz and the sample time in seconds, unless ``freq_unit`` and ``time_unit`` say otherwise.
    axes
        The order of the axes, if the format knows it.

    Returns
    -------
    Labels
        A number or text of the wrong type counts as missing. An unknown unit is a `SourceError`.
    """
    return Labels(
        axes=axes,
        freqs_mhz=_freqs_mhz(values),
        sample_s=_sample_s(values),
        dm=number(values, "dm"),
        source=_text(values, "source_name", "source"),
        start_mjd=number(values, "tstart"),
    )


def number(values: Mapping[str, object], *names: str) -> float | None:
    """The value of the first of `names` that holds one finite number, or None."""
    for name in names:
        value = np.asarray(values.get(name))
        if value.size == 1 and value.dtype.kind in "fiu" and np.isfinite(value).all():
            return float(value.item())
    return None


def _text(values: Mapping[str, object], *names: str) -> str | None:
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
            return np.asarray(values[name], float).ravel() * _unit(values, "freq_unit", "MHz")
    return None


def _sample_s(values: Mapping[str, object]) -> float | None:
    sample = number(values, "tsamp", "dt")
    if sample is None or sample <= 0:
        return None
    return sample * _unit(values, "time_unit", "s")


def _unit(values: Mapping[str, object], name: str, default: str) -> float:
    given = _text(values, name) or default
    if given.lower() not in _UNITS:
        raise SourceError(f"its {name} is {given!r}, which is not one of {', '.join(_UNITS)}")
    return _UNITS[given.lower()]
