"""Scoring by an explicit call, for pipelines that would rather not be patched."""

from __future__ import annotations

from ..config import ConfigLike, load_config
from ..errors import logger_of
from ..model.candidate import Document
from ..outbox.writer import Writer
from ..scoring.records import records_of
from ..sources.rfpipe.candidates import candidates_of
from ..sources.rfpipe.tap.description import segment_of

logger = logger_of(__name__)


def score_collection(
    collection: object, config: ConfigLike = None, *, store: str | None = None
) -> list[Document]:
    """Score each candidate of an rfpipe ``CandCollection``, which is left as it was.

    Parameters
    ----------
    collection
        It holds the spectra if rfpipe's ``returncanddata`` is set.
    config
        A YAML file, a mapping or a `Config`.
    store
        A SQLite file or a server's URL, in place of any that the settings name. If there is a
        store, the documents are also written to it. Unlike the hook, this waits for that.

    Returns
    -------
    list of dict
        A document for each candidate, in the collection's order. One that cannot be scored has a
        ``kalman_status`` that says why.
    """
    settings = load_config(config, store=store)
    records = records_of(candidates_of(segment_of(collection)), settings)
    if settings.store is not None:
        writer = Writer(settings)
        writer.write(records)
        writer.close()
        if writer.undelivered:
            logger.warning("%s", writer.shortfall())
    return [record.document for record in records]
