"""Dedispersed waterfalls in HDF5: the authors', CHIME's, and the cut-outs of FETCH and ``your``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...model.physics import SECONDS_PER_DAY
from .. import hdf5_files
from ..base import MAX_CHANNELS, MAX_WATERFALL_VALUES, Batch, ReadOptions, check_size
from ..units import in_mhz
from .candidate import check_shape, waterfall_candidate
from .labels import ARRAY_NAMES, FREQ_FIRST, FREQ_NAMES, TIME_FIRST, Labels, common_labels, number

if TYPE_CHECKING:
    from h5py import Dataset, File

# What FETCH and ``your`` call their waterfall.
_CUTOUT_NAME = "data_freq_time"


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is HDF5."""
    return hdf5_files.is_hdf5(head)


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The file's one candidate. Any cursor but 0 is the end."""
    if cursor:
        return
    with hdf5_files.opened(path) as file:
        array, labels = _waterfall(file, options)
    yield Batch([waterfall_candidate(path, array, labels, options)], cursor=1)


def _waterfall(file: File, options: ReadOptions) -> tuple[np.ndarray, Labels]:
    group = hdf5_files.members(file, "Group").get("frb", file)  # as in CHIME's catalogue
    datasets = hdf5_files.members(file, "Dataset") | hdf5_files.members(group, "Dataset")
    name = next((name for name in ARRAY_NAMES if name in datasets), None)
    if name is None:
        raise SourceError(f"it holds no waterfall: no dataset is named {' or '.join(ARRAY_NAMES)}")
    dataset = datasets[name]
    check_shape(dataset.shape or (), dataset.dtype)
    hdf5_files.load_filters(dataset)
    values = {
        key.lower(): value for item in (file, group, dataset) for key, value in item.attrs.items()
    }
    for key in FREQ_NAMES:
        if key in datasets:
            check_size("frequencies", datasets[key].size, MAX_CHANNELS)
            values[key] = datasets[key][()]
    if "plot_time" in datasets:
        check_size("times", datasets["plot_time"].size, MAX_WATERFALL_VALUES)
        values["plot_time"] = datasets["plot_time"][()]
    labels = common_labels(values, _labelled_axes(dataset) or ARRAY_NAMES[name], dataset.shape)
    if name == _CUTOUT_NAME:
        rows, columns = dataset.shape
        nchan = columns if (options.axes or labels.axes) == TIME_FIRST else rows
        labels = _cutout_labels(labels, values, nchan)
    return dataset[()], labels


def _labelled_axes(dataset: Dataset) -> str | None:
    first = dataset.dims[0].label.lower()
    if first.startswith("time"):
        return TIME_FIRST
    if first.startswith("freq"):
        return FREQ_FIRST
    return None


def _cutout_labels(labels: Labels, values: Mapping[str, object], nchan: int) -> Labels:
    """Correct a cut-out's header, which describes the data before they were averaged and resized.

    Both programs keep the whole band and centre the pulse.
    """
    pulse_s = number(values, "tcand")
    centre_mjd = None
    if pulse_s is not None and labels.start_mjd is not None:
        centre_mjd = labels.start_mjd + pulse_s / SECONDS_PER_DAY
    native_s = number(values, "native_tsamp") or labels.sample_s
    return replace(
        labels,
        freqs_mhz=_cutout_freqs_mhz(values, nchan),
        sample_s=native_s * _samples_averaged(values) if native_s else None,
        start_mjd=None,
        centre_mjd=centre_mjd,
    )


def _cutout_freqs_mhz(values: Mapping[str, object], nchan: int) -> Floats | None:
    """The centres of `nchan` equal channels that span the band in the header."""
    first_mhz = number(values, "fch1")
    step_mhz = number(values, "foff")
    native_nchan = number(values, "nchans")
    if first_mhz is None or not step_mhz or not native_nchan:
        return None
    native_channels = (np.arange(nchan) + 0.5) * native_nchan / nchan - 0.5
    return in_mhz(first_mhz + step_mhz * native_channels)


def _samples_averaged(values: Mapping[str, object]) -> float:
    """Unless the header gives a factor, both programs average half the pulse's width."""
    factor = number(values, "time_decimation_factor") or 1
    if factor != 1:
        return factor
    width_samples = number(values, "width") or 1
    return max(width_samples // 2, 1)
