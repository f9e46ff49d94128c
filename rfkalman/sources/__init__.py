"""Files to `Candidate` objects: one module a format, chosen by content."""

from __future__ import annotations

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import cast

from ..errors import RfkalmanError, SourceError, cause_of
from .base import HEAD_BYTES, Batch, NoCandidatesError, ReadOptions, Source, TruncatedError
from .waterfalls.candidate import Labels, waterfall_candidate

__all__ = [
    "Batch",
    "Labels",
    "ReadOptions",
    "SourceError",
    "waterfall_candidate",
]  # for those who add a format

logger = logging.getLogger(__name__)

_BINARY = (
    "rfpipe.pickles",
    "waterfalls.hdf5",
    "waterfalls.numpy_files",
    "recordings.sigproc",
    "recordings.psrfits",
)
_DATA_SUFFIXES = (".pkl", ".h5", ".hdf5", ".npy", ".npz", ".fil", ".fits", ".sf")


def read_candidates(
    path: Path, options: ReadOptions | None = None, cursor: int = 0
) -> Iterator[Batch]:
    """The candidates in a file of any known format.

    Whatever goes wrong is raised as a `SourceError` that names the file, after all that could be read.
    """
    with naming(path):
        yield from source_of(path).read(path, options or ReadOptions(), cursor)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn any failure to read `path` into a `SourceError` that names it."""
    try:
        yield
    except SourceError as error:
        raise type(error)(f"{path}: {cause_of(error)}") from error
    except Exception as error:
        logger.debug("the failure in full", exc_info=True)
        if isinstance(error, OSError) and error.strerror:
            raise SourceError(f"{path}: {error.strerror}") from error
        lead = "" if isinstance(error, RfkalmanError) else "it is damaged or unsupported: "
        raise SourceError(f"{path}: {lead}{cause_of(error)}") from error


def source_of(path: Path) -> Source:
    """The module that reads `path`."""
    if path.exists() and not path.is_file():
        raise SourceError("it is not a regular file; for a folder, use rfkalman reprocess")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:  # a search that finds nothing leaves an empty list, but never empty data
        raise (TruncatedError if path.suffix in _DATA_SUFFIXES else NoCandidatesError)(
            "the file is empty"
        )
    for source in _sources():
        if source.recognises(head, path):
            return source
    kind = SourceError if path.suffix in _DATA_SUFFIXES else NoCandidatesError
    raise kind("it is not an rfpipe pickle, waterfall, filterbank, PSRFITS file or candidate list")


def _sources() -> Iterator[Source]:
    """Formats with a signature come first, so that their files never wait for the search for plugins."""
    for name in _BINARY:
        yield cast(Source, importlib.import_module(f".{name}", __name__))
    yield from _plugins()
    yield cast(Source, importlib.import_module(".lists.reader", __name__))


@cache
def _plugins() -> list[Source]:
    from importlib.metadata import entry_points

    plugins = []
    for entry in entry_points(group="rfkalman.sources"):
        try:
            plugins.append(entry.load())
        except Exception as error:
            logger.warning("the source plugin %s cannot be loaded: %s", entry.name, cause_of(error))
    return plugins
