"""Breakthrough Listen's filterbanks in HDF5, as blimpy and rawspec write them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import SourceError
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from .. import hdf5_files
from ..base import MAX_CHANNELS, MAX_POLARISATIONS, Batch, ReadOptions, check_size
from ..units import in_mhz, position
from ..waterfalls.labels import number, text
from .candidates import requested
from .checks import ascending, checked
from .products import possible_products, summed_count
from .samples import places_to_test


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is HDF5 with a ``data`` of three axes, and SIGPROC's keys on that."""
    if not hdf5_files.is_hdf5(head):
        return False
    try:
        with hdf5_files.opened(path) as file:
            data = hdf5_files.members(file, "Dataset").get("data")
            return data is not None and data.ndim == 3 and "fch1" in data.attrs
    except Exception:  # it is taken for a waterfall, whose reader reports the fault
        return False


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate that `options` name."""
    return requested(path, options, cursor)


def open_recording(path: Path, products: str | None = None) -> Recording:
    """Read the header. Two polarisations are summed, and of four those that make the total."""
    with hdf5_files.opened(path) as file:
        data = hdf5_files.members(file, "Dataset")["data"]
        hdf5_files.load_filters(data)
        name = data.name
        nsamples, npol, nchan = data.shape
        header = dict(data.attrs)
        check_size("channels", nchan, MAX_CHANNELS)
        check_size("polarisations", npol, MAX_POLARISATIONS)
        possible: tuple[str, ...] = ()
        if npol == MAX_POLARISATIONS and nsamples:
            places = places_to_test(nsamples, nchan)
            tested = np.concatenate([data[place.start : place.stop] for place in places])
            possible = possible_products(tested, products)
    first, step, sample_s = (number(header, key) for key in ("fch1", "foff", "tsamp"))
    if first is None or step is None or sample_s is None:
        raise SourceError("its data lack one of the attributes fch1, foff and tsamp")
    freqs = in_mhz(first + step * np.arange(nchan, dtype=float))
    order = ascending(freqs)

    def read_samples(first: int, count: int) -> Floats:
        with hdf5_files.opened(path) as file:
            values = file[name][first : first + count, : summed_count(npol, possible)]
        return np.ascontiguousarray(values.sum(axis=1, dtype=np.float32)[:, order])

    # Unlike SIGPROC's, these are decimal hours and degrees.
    hours = number(header, "src_raj")
    ra_deg, dec_deg = position(hours and 15 * hours, number(header, "src_dej"))
    beam = number(header, "ibeam")
    recording = Recording(
        name=path.name,
        freqs_mhz=freqs[order],
        sample_s=sample_s,
        nsamples=nsamples,
        read=read_samples,
        start_mjd=number(header, "tstart"),
        source=text(header, "source_name"),
        beam=None if beam is None else round(beam),
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        products=possible,
    )
    return checked(recording)
