"""Opening HDF5 files, for the formats that are kept in them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import require

if TYPE_CHECKING:
    from h5py import Dataset, File, Group

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A user block of 512 bytes, or that doubled, may come before the signature.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048)


def is_hdf5(head: bytes) -> bool:
    """Whether a file that starts with `head` is HDF5."""
    return any(head.startswith(_SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)


def opened(path: Path) -> File:
    """The file, to be read in a ``with`` block."""
    return require("h5py", "hdf5").File(path, "r", locking=False)


def members(group: Group, kind: str) -> dict[str, Dataset | Group]:
    """Each ``"Dataset"`` or ``"Group"`` by lower-case name, but no link, which may lead out."""
    import h5py

    return {
        name.lower(): group[name]
        for name in group
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
        and isinstance(group[name], getattr(h5py, kind))
    }


def load_filters(dataset: Dataset) -> None:
    """Load any compression that a dataset needs and HDF5 itself lacks, such as blimpy's."""
    import h5py

    pipeline = dataset.id.get_create_plist()
    codes = [pipeline.get_filter(place)[0] for place in range(pipeline.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, codes)):
        require("hdf5plugin", "hdf5")
