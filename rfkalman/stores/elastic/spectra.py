"""The index of saved spectra, kept apart so as not to weigh on the host's documents."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from ...config import ElasticConfig
from ...config.hashing import short_hash
from ...errors import StoreError
from ...model.candidate import Document, Record
from ..encoding import json_of_bytes
from ..protocol import Undelivered
from . import bulk
from .connection import Connection, ServerError, describe
from .indices import Index, created, look_up, resolve
from .mapping import PRECEDENCE, SPECTRUM

# In place of a spectrum's id, where the score was stored without one.
_UNSAVED = "none"


def saved_spectrum_id(stored: Document) -> str | None:
    """The id of a scored document's spectrum, if it has one. Early releases used its own id."""
    name = stored.get(SPECTRUM) or stored["candId"]
    return None if stored.get(SPECTRUM) == _UNSAVED else name


def next_spectrum_id(record: Record, index: Index, old: Document) -> str:
    """What a document in `index` is to say of its spectrum, once `record` replaces the `old`.

    A candidate's own id will not do: another index, or a second search, can have it too. A spectrum
    that no document names any more is left for `pruning`.
    """
    if not record.packed:
        return _UNSAVED
    # The server lets a spectrum be overwritten only by one of higher precedence.
    if old.get(SPECTRUM) not in (None, _UNSAVED) and record.precedence > old[PRECEDENCE]:
        return old[SPECTRUM]
    described = (index.name, record.id, record.precedence, record.document.get("snr1"))
    return short_hash("/".join(map(str, described)), digits=32)


def write_spectra(
    connection: Connection, settings: ElasticConfig, spectra: Sequence[tuple[str, Record]]
) -> list[Undelivered]:
    """Save each record's spectrum under the id beside it, and return those that failed."""
    if not spectra:
        return []
    try:
        *_, index = created(connection, settings.spectra_index, {"packed": "binary"})
    except ServerError as error:
        reason = f"its score is stored, but not its spectrum (or set save_spectra: false): {error}"
        return [Undelivered(record, "busy", reason) for _, record in spectra]
    refusals = bulk.send(connection, [_action(index, name, record) for name, record in spectra])
    # A conflict means that a spectrum of at least this precedence is there already.
    return [item.as_undelivered() for item in refusals if item.status != HTTPStatus.CONFLICT]


def read_spectra(
    connection: Connection, settings: ElasticConfig, ids: Mapping[str, str]
) -> dict[str, bytes]:
    """By candidate, the spectra that are saved under these `ids`."""
    indices = resolve(connection, settings.spectra_index) if ids else []
    spectra = {}
    for index in indices:
        for cand_id, answer in zip(ids, look_up(connection, index, [*ids.values()]), strict=True):
            if "error" in answer:
                raise StoreError(f"the saved spectra cannot be read: {describe(answer['error'])}")
            if answer["found"]:
                spectra[cand_id] = base64.b64decode(answer["_source"]["packed"])
    return spectra


def _action(index: Index, name: str, record: Record) -> bulk.Action:
    # With its precedence as the version, the server itself refuses an older spectrum.
    version = {"version": record.precedence, "version_type": "external"}
    body = b'{"packed":%b}' % json_of_bytes(record.packed)
    return bulk.action_of(record, {"index": bulk.target_of(index, name) | version}, body)
