"""Dedispersed waterfalls in HDF5: the authors' layout, and the cut-outs of FETCH and ``your``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import SourceError, require
from ..base import MAX_CHANNELS, Batch, ReadOptions, check_size
from .candidate import (
    ARRAY_NAMES,
    FREQ_FIRST,
    FREQ_NAMES,
    TIME_FIRST,
    Labels,
    check_shape,
    common_labels,
    number,
    waterfall_candidate,
)


def recognises(head: bytes, path: Path) -> bool:
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in (0, 512, 1024, 2048))


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    if cursor:
        return
    h5py = require("h5py", "hdf5")
    with h5py.File(path, "r", locking=False) as file:
        arrays = {
            name.lower(): file[name]
            for name in file
            if isinstance(file.get(name, getlink=True), h5py.HardLink)
            and isinstance(file[name], h5py.Dataset)
        }
        name = next((name for name in ARRAY_NAMES if name in arrays), None)
        if name is None:
            raise SourceError(
                f"it holds no waterfall: no dataset is named {' or '.join(ARRAY_NAMES)}"
            )
        dataset = arrays[name]
        check_shape(dataset.shape or (), dataset.dtype)
        values = {
            key.lower(): value for key, value in (*file.attrs.items(), *dataset.attrs.items())
        }
        for key in set(FREQ_NAMES) & set(arrays):
            check_size("frequencies", arrays[key].size, MAX_CHANNELS)
            values[key] = arrays[key][()]
        labels = common_labels(values, _labelled_axes(dataset) or ARRAY_NAMES[name])
        if name == "data_freq_time":
            nchan = dataset.shape[(options.axes or labels.axes) == TIME_FIRST]
            labels = _cutout_labels(labels, values, nchan)
        array = dataset[()]
    yield Batch([waterfall_candidate(path, array, labels, options)], 1)


def _labelled_axes(dataset: Any) -> str | None:
    first = dataset.dims[0].label.lower()
    return (
        TIME_FIRST if first.startswith("time") else FREQ_FIRST if first.startswith("freq") else None
    )


def _cutout_labels(labels: Labels, values: dict[str, Any], nchan: int) -> Labels:
    """Correct a cut-out's header, which describes the data before they were averaged and resized.

    Both programs keep the whole band, centre the pulse, and by default average half its width in time.
    """
    first, step, declared = (number(values, name) for name in ("fch1", "foff", "nchans"))
    freqs = None
    if first is not None and step and declared:
        freqs = first + step * ((np.arange(nchan) + 0.5) * declared / nchan - 0.5)
    factor = number(values, "time_decimation_factor") or 1
    native = number(values, "native_tsamp") or labels.sample_s
    if factor == 1:
        factor = max((number(values, "width") or 1) // 2, 1)
    seconds = number(values, "tcand")
    centre = (
        None if seconds is None or labels.start_mjd is None else labels.start_mjd + seconds / 86400
    )
    sample_s = native * factor if native else None
    return replace(labels, freqs_mhz=freqs, sample_s=sample_s, start_mjd=None, centre_mjd=centre)
