"""Scoring by an explicit call, for pipelines that would rather not be patched."""

from __future__ import annotations

import logging
from typing import Any

from ..config import ConfigLike, load_config
from ..model.candidate import Document
from ..scoring.records import record_of
from ..sources.rfpipe.objects import candidates_of
from ..stores.writer import Writer

logger = logging.getLogger(__name__)


def score_collection(
    collection: Any, config: ConfigLike = None, *, store: str | None = None
) -> list[Document]:
    """Score each candidate of an rfpipe ``CandCollection``, which is left as it was.

    The spectra are in ``collection.canddata`` when the host's ``returncanddata`` is set. A candidate that
    cannot be scored gets a status. The documents are also stored if `store` or the settings name a store;
    unlike the hook, this waits for it.
    """
    settings = load_config(config, store=store)
    records = [record_of(candidate, settings) for candidate in candidates_of(collection)]
    if settings.store is not None:
        writer = Writer(settings)
        writer.write(records)
        writer.close()
        if writer.undelivered:
            logger.warning("%s", writer.shortfall())
    return [record.document for record in records]
