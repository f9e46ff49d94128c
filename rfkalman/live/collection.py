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
        What rfpipe's search returned. It holds spectra only if rfpipe's ``returncanddata`` is set;
        otherwise each candidate gets the status ``no_spectrum``.
    config
        A `Config`, a mapping of settings or a YAML file; by default those of the environment, as in
        `load_config`.
    store
        A SQLite file or a server's URL, in place of any that the settings name. If there is a
        store, the documents are also written to it before this returns.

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
