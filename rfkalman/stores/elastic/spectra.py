"""The index of saved spectra, kept apart so as not to weigh on the host's documents."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from ...config import ElasticConfig
from ...config.hashing import short_hash
from ...errors import StoreError
from ...model.candidate import Document, Record
from ..protocol import Undelivered
from . import bulk
from .connection import Connection, ServerError, describe
from .indices import Index, created, look_up, resolve
from .mapping import SPECTRUM


def spectrum_id(index: Index, cand_id: str, document: Document) -> str:
    """The id under which to save the spectrum of a `document` of realfast's.

    A candidate's own id will not do: another prefix, or a second search, can have it too.
    """
    described = f"{index.name}/{cand_id}/{document.get('snr1')}/{document.get('canddm')}"
    return document.get(SPECTRUM) or short_hash(described, digits=32)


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
    body = {"packed": base64.b64encode(record.packed or b"").decode()}
    return bulk.action_of(record, {"index": bulk.target_of(index, name) | version}, body)
