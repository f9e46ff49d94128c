"""``rfkalman score`` for one file, from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..config import ConfigLike, load_config
from ..config.values import Range, as_number
from ..errors import ConfigError, SourceError, logger_of
from ..model.candidate import Document

logger = logger_of(__name__)


class PartlyReadError(SourceError):
    """A file gave some candidates, but not all.

    Parameters
    ----------
    message
        What was wrong with the file.
    documents
        The candidates that were read and scored before that. They are kept as the attribute
        `documents`.
    """

    documents: list[Document]

    def __init__(self, message: str, documents: Sequence[Document] = ()) -> None:
        super().__init__(message)
        self.documents = list(documents)


def score_file(
    path: str | os.PathLike[str],
    dm: float | None = None,
    time: float | None = None,
    config: ConfigLike = None,
) -> list[Document]:
    """Score the candidates in a file of any known format, as ``rfkalman score --json`` does.

    Parameters
    ----------
    path
        An rfpipe pickle, a waterfall, a filterbank, a PSRFITS file or a candidate list.
    dm
        The pulse's DM in pc/cm³, as ``--dm``. By default it is the one that the file records, as
        most filterbank and PSRFITS files do not.
    time
        Its arrival at the top of the band, in seconds from the file's start, as ``--time``.
        A filterbank or PSRFITS file needs it.
    config
        A `Config`, a mapping of settings or a YAML file; by default those of the environment, as in
        `load_config`. If they name a store, the results are also stored there. A warning is logged
        if a score is not stored, has to wait in the outbox, or is stored under another ``candId``
        because its own was taken.

    Returns
    -------
    list of Document
        One for each candidate, in the file's order. One that cannot be scored has a
        ``kalman_status`` that says why.

    Raises
    ------
    ConfigError
        If an argument or a setting is wrong.
    SourceError
        If the file cannot be read. If part of it could, this is a `PartlyReadError`, whose
        `documents` have been scored, and stored, like any others.
    StoreError
        If the store cannot be opened or written.
    """
    file = _as_path(path)
    if dm is not None:
        dm = as_number(dm, "dm")
    if time is not None:
        time = as_number(time, "time", Range(0))
    settings = load_config(config)

    # These bring in numba and scipy, which are too slow to load for a mere import.
    from ..outbox.writer import Writer
    from ..scoring.records import records_of
    from ..sources import ReadOptions, read_candidates

    documents: list[Document] = []
    writer = None if settings.store is None else Writer(settings)
    try:
        options = ReadOptions(dm=dm, time=time, mask_sigma=settings.scoring.mask_sigma)
        for batch in read_candidates(file, options):
            records = records_of(batch.candidates, settings)
            if writer is not None and records:
                records = [outcome.record for outcome in writer.write(records)]
            documents += [record.document for record in records]
    except SourceError as error:
        if not documents:
            raise
        message = f"{error} (this error's .documents holds the {len(documents)} that were read)"
        raise PartlyReadError(message, documents) from error
    finally:
        if writer is not None:
            writer.close()
            if writer.undelivered:
                logger.warning("%s", writer.shortfall())
    return documents


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ConfigError(f"path must be one file's name or Path, not {type(path).__name__}")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise ConfigError(f"path must be one file's name or Path, not {name!r}")
    # Path.expanduser would raise for a name like "~copy.h5", which this leaves alone.
    return Path(os.path.expanduser(name))  # noqa: PTH111
