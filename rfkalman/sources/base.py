"""What every source shares: its options, its results and the limits on what a file declares."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from ..errors import SourceError
from ..model.candidate import Candidate
from ..model.method import MASK_SIGMA

# How much of a file's start is read in order to tell its format.
HEAD_BYTES = 4096

# A damaged header can declare any size. These limits refuse it before it exhausts the memory.
MAX_CHANNELS = 1 << 16
MAX_POLARISATIONS = 4
MAX_WATERFALL_VALUES = 1 << 25  # 256 MiB as float64
MAX_PICKLE_BYTES = 1 << 31  # for one segment, not the whole file
MAX_LIST_BYTES = 1 << 28
MAX_LIST_LINES = 2_000_000
MAX_WIDTH_SAMPLES = 1 << 16


# Add each new field to the recipe in `archive.ledger`, or finished files would all be read again.
@dataclass(frozen=True)
class ReadOptions:
    """The flags of ``rfkalman score`` and ``reprocess`` that say how to read a file.

    Each format uses those that concern it.

    Attributes
    ----------
    dm
        The candidate's DM in pc/cm³. A recording is dedispersed to it; a waterfall only takes it
        as a label.
    time
        Roughly when the pulse reaches the top of the band, in seconds from the file's start.
    width
        The boxcar's width in samples. Without it, the best width is searched for.
    axes
        The order of a waterfall's axes: ``"time,freq"`` or ``"freq,time"``.
    data
        The recording that every list refers to, whatever the list itself says.
    only_data
        The recording named beside the lists, for those that have no other.
    min_snr, min_dm, max_dm
        Cuts on the brightest row of each of a list's clusters. The bounds themselves pass.
    link_time, link_dm
        A list's rows are clustered if they lie within this many seconds and pc/cm³ of each other.
    sdm, gains
        The observation and its calibration, from which rfpipe makes the spectra a pickle lacks.
    bdfs
        The folder of an SDM's visibilities, if they are not inside it.
    ra, dec, mjd
        A burst's position in degrees, to score it in an SDM, and its time in place of `time`.
    list_format
        The program whose lists they are, such as ``presto``. By default it is told from each list.
    more_data
        The other files that go with `data`, or else with `only_data`: later parts, or other beams.
    along
        The lists that are clustered together with this one.
    working_folder
        Where else a list's relative paths may start; by default that of the process which reads.
    products
        What a recording's four polarisation products are: ``"iquv"`` or ``"aabb"``.
    removed_dm
        The DM that was removed from a recording before it was written, whatever its header says.
    mask_sigma
        The setting ``scoring.mask_sigma``, which applies to finding and fitting the pulse too.
    """

    dm: float | None = None
    time: float | None = None
    width: int | None = None
    axes: str | None = None
    data: Path | None = None
    only_data: Path | None = None
    min_snr: float | None = None
    min_dm: float | None = None
    max_dm: float | None = None
    link_time: float = 0.05
    link_dm: float = 20.0
    sdm: Path | None = None
    gains: Path | None = None
    bdfs: Path | None = None
    ra: float | None = None
    dec: float | None = None
    mjd: float | None = None
    list_format: str | None = None
    more_data: tuple[Path, ...] = ()
    along: tuple[Path, ...] = ()
    working_folder: Path | None = None
    products: str | None = None
    removed_dm: float | None = None
    mask_sigma: float = MASK_SIGMA


@dataclass(frozen=True)
class Batch:
    """Some candidates from a file, and where to go on reading it.

    Parameters
    ----------
    candidates
        The candidates, such as those from `waterfall_candidate`.
    cursor
        Your reader's own mark of how far it has read, such as a count of bytes or rows. Given it
        again, the reader yields what follows. A file starts at 0.
    fault
        What was wrong with a part of the file that was passed over, if any was.
    companions
        The other files that they were made from. If one changes, this file is read again.
    """

    candidates: list[Candidate]
    cursor: int
    fault: str | None = None
    companions: tuple[Path, ...] = ()


class Source(Protocol):
    """A module that reads one format. Name yours in the entry-point group ``rfkalman.sources``."""

    def recognises(self, head: bytes, path: Path) -> bool:
        """Whether the file at `path` is in this format, given its first `HEAD_BYTES` bytes."""

    def read(self, path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
        """Read the file's candidates, and raise `SourceError` if it is bad.

        Parameters
        ----------
        path
            A file that `recognises` has accepted.
        options
            The user's flags.
        cursor
            0 at the start, or the cursor of the last batch that has been stored. Its meaning is
            the format's own, such as a byte offset or a count of candidates.

        Yields
        ------
        Batch
            The candidates after `cursor`.
        """


class NoCandidatesError(SourceError):
    """The file is sound, but is no source of candidates. In a folder it is skipped, not failed."""


class TruncatedError(SourceError):
    """The file ends early, perhaps because it is still being written."""


class FileVersion(NamedTuple):
    """What tells a file from another, and from itself before a change."""

    real_path: str
    size: int
    modified_ns: int


def version_of(path: Path) -> FileVersion:
    """The file as it is now. One that cannot be examined raises `OSError`."""
    status = path.stat()
    return FileVersion(str(path.resolve()), status.st_size, status.st_mtime_ns)


def raise_first(problems: list[str]) -> None:
    """Raise a `SourceError` that tells of the first of a file's problems, if it has any."""
    if len(problems) > 1:
        raise SourceError(f"{problems[0]} (and {len(problems) - 1} more)")
    if problems:
        raise SourceError(problems[0])


def head_of(path: Path) -> bytes:
    """The start of a regular file, or nothing if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(HEAD_BYTES)
    return b""


def check_size(what: str, value: int, limit: int, least: int = 1) -> None:
    """Refuse a declared size before anything is allocated for it.

    Parameters
    ----------
    what
        What is counted, in the plural, for the message.
    value
        The count that the file declares.
    limit, least
        The largest and the smallest that are accepted. Any other raises `SourceError`.
    """
    if not least <= value <= limit:
        raise SourceError(
            f"it declares {value:,} {what}, and rfkalman reads {least:,} to {limit:,}"
        )
