"""Files to `Candidate` objects: one module a format, chosen by content."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import cast

from ..errors import RfkalmanError, SourceError, cause_of, is_passing, logger_of
from .base import (
    HEAD_BYTES,
    Batch,
    NoCandidatesError,
    ReadOptions,
    Source,
    TruncatedError,
    raise_first,
)
from .rfpipe.sdm.scans import is_sdm
from .waterfalls.candidate import waterfall_candidate
from .waterfalls.labels import Labels

# For those who add a format.
__all__ = ["Batch", "Labels", "ReadOptions", "SourceError", "waterfall_candidate"]

logger = logger_of(__name__)

# The formats that start with a signature. Each is imported only when its turn comes.
_BINARY_FORMATS = (
    "rfpipe.pickles.reader",
    "rfpipe.spool",
    "recordings.blimpy",
    "waterfalls.hdf5",
    "waterfalls.numpy_files",
    "recordings.sigproc",
    "recordings.psrfits",
)
# A file with such a name is meant to hold data, so it is at fault if no format recognises it.
_DATA_SUFFIXES = (".pkl", ".h5", ".hdf5", ".npy", ".npz", ".fil", ".fits", ".sf")


def read_candidates(
    path: Path, options: ReadOptions | None = None, cursor: int = 0
) -> Iterator[Batch]:
    """Read the candidates in a file of any known format.

    Parameters
    ----------
    path
        The file. Its format is told from its content.
    options
        How to read it. A filterbank or PSRFITS file needs at least a DM and a time.
    cursor
        0 for the whole file, or an earlier batch's cursor for what follows that batch.

    Yields
    ------
    Batch
        Candidates that are not yet scored.

    Raises
    ------
    SourceError
        For whatever goes wrong, after all that could be read. Its message names the file.
    """
    faults = []
    with naming(path):
        try:
            for batch in source_of(path).read(path, options or ReadOptions(), cursor):
                if batch.fault:
                    faults.append(batch.fault)
                yield batch
        except SourceError as error:
            if not faults:
                raise
            faults.append(str(error))
        raise_first(faults)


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
        is_explained = isinstance(error, RfkalmanError) or is_passing(error)
        lead = "" if is_explained else "it is damaged or unsupported: "
        raise SourceError(f"{path}: {lead}{cause_of(error)}") from error


def source_of(path: Path) -> Source:
    """The module that reads `path`.

    If there is none, this raises `NoCandidatesError`, or a plain `SourceError` or `TruncatedError`
    where the file's name suggests that it ought to be readable.
    """
    if path.is_dir() and is_sdm(path):
        return _built_in("rfpipe.sdm.by_hand")
    if path.exists() and not path.is_file():
        raise SourceError("it is not a regular file; for a folder, use rfkalman reprocess")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    named_as_data = path.suffix in _DATA_SUFFIXES
    if not head:  # a search that finds nothing leaves an empty list, but never empty data
        message = "the file is empty"
        raise TruncatedError(message) if named_as_data else NoCandidatesError(message)
    for source in _sources():
        if source.recognises(head, path):
            return source
    message = "it is not an rfpipe pickle, waterfall, filterbank, PSRFITS file or candidate list"
    raise SourceError(message) if named_as_data else NoCandidatesError(message)


def _sources() -> Iterator[Source]:
    """Every format, in the order in which they are asked.

    Those with a signature come first, so that their files never wait for the search for plugins.
    Lists come last, as they have no signature and could claim a plugin's text.
    """
    for name in _BINARY_FORMATS:
        yield _built_in(name)
    yield from _plugins()
    yield _built_in("lists.reader")


def _built_in(name: str) -> Source:
    return cast(Source, importlib.import_module(f".{name}", __name__))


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
