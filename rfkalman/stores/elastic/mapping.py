"""Our fields on the server, and making sure that they are mapped before they are written."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import Document, Record
from ..query import METHOD, method_of
from .connection import Connection, ServerError

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
KEY_PREFIX = "kalman_key_"
PRECEDENCE = KEY_PREFIX + "precedence"

# realfast's index has no explicit mapping: its floats are 32-bit and its strings are analysed. Queries
# therefore use exact copies of the host's fields, which readers never show.
_KEYS = {
    "candId": "keyword",
    "scanId": "keyword",
    "datasetId": "keyword",
    "source": "keyword",
    METHOD: "keyword",
}
_KEYS |= dict.fromkeys(("snr1", "canddm", "canddt", "candmjd"), "double")


def _typed(kind: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), kind)


OUR_FIELDS = {
    **_typed(
        "double",
        "kalman_snr kalman_gain kalman_logp kalman_snr_pk kalman_score kalman_q kalman_modulation",
    ),
    **_typed("double", "kalman_band_low_mhz kalman_band_high_mhz"),
    **_typed("integer", "kalman_nchan kalman_nnoise kalman_version"),
    **_typed("keyword", "kalman_status kalman_flags kalman_config"),
    "kalman_error": "text",
    PRECEDENCE: "long",
    **{KEY_PREFIX + name: kind for name, kind in _KEYS.items()},
}
_HOST_FIELDS = {
    **_typed("keyword", "candId scanId datasetId source"),
    **_typed(
        "double", "snr1 snrk snrtot snrarms candmjd candtime canddm canddt ra dec l1 m1 immax1"
    ),
    **_typed("double", "specstd specskew speckur imskew imkur tskew tkur"),
    **_typed("long", "scan subscan segment integration dmind dtind beamnum cluster clustersize"),
}
_REALFAST_ONLY = {"png_url", "tagcount", "prefsname"}


def searchable(field: str) -> str:
    """The name under which a stored field is filtered and sorted."""
    return KEY_PREFIX + field if field in _KEYS else field


def with_keys(record: Record) -> Document:
    """The record's document with the fields that only queries use."""
    values = record.document | {METHOD: method_of(record.document)}
    keys = {KEY_PREFIX + name: values[name] for name in _KEYS if name in values}
    return record.document | keys | {PRECEDENCE: record.precedence}


def without_keys(source: Document) -> Document:
    """A document as users see it. A partial update cannot remove a field, so a null of ours means absent."""
    ours = {name for name, value in source.items() if name.startswith("kalman_") and value is None}
    return {
        name: value
        for name, value in source.items()
        if name not in ours and not name.startswith(KEY_PREFIX)
    }


@dataclass(frozen=True)
class Index:
    """An index that exists: its document type (Elasticsearch 6 only), its fields' types and its identity."""

    name: str
    doc_type: str | None
    fields: dict[str, str]
    format_version: int | None
    uuid: str

    def unmapped(self) -> dict[str, str]:
        return {name: kind for name, kind in OUR_FIELDS.items() if name not in self.fields}

    def mismapped(self) -> dict[str, str]:
        return {
            name: self.fields[name]
            for name, kind in OUR_FIELDS.items()
            if self.fields.get(name, kind) != kind
        }


def path_of(*names: str) -> str:
    """The start of a request's path for some indices."""
    return "/" + ",".join(quote(name, safe="") for name in names)


def inspect(connection: Connection, name: str) -> Index | None:
    """What the server has under `name`."""
    typed = connection.dialect.has_types
    try:
        (found, *_) = connection.request("GET", path_of(name)).values()
    except ServerError as error:
        if error.status == 404:
            return None
        raise
    mapping, doc_type = found.get("mappings", {}), None
    if typed:
        doc_type = next((key for key in mapping if key != "_default_"), _realfast_type(name))
        mapping = mapping.get(doc_type, {})
    fields = {
        field: details.get("type", "object")
        for field, details in mapping.get("properties", {}).items()
    }
    version = mapping.get("_meta", {}).get("rfkalman")
    if version is not None and version > FORMAT_VERSION:
        raise StoreError(
            f"the index {name} has format version {version}, newer than this rfkalman's; upgrade rfkalman"
        )
    return Index(
        name, doc_type, fields, version, found.get("settings", {}).get("index", {}).get("uuid", "")
    )


def prepare(connection: Connection, settings: ElasticConfig) -> dict[str, Index]:
    """Map our fields wherever a score may be written, and return those indices."""
    if settings.mode == "standalone":
        index = _created(connection, settings.index, _HOST_FIELDS | OUR_FIELDS)
        refuse_realfasts(index)
        indices = [index]
    else:
        found = {name: inspect(connection, name) for name in index_names(settings)}
        indices = [index for index in found.values() if index is not None]
        if not indices:
            raise StoreError(no_index(connection, settings))
        for name in (name for name, index in found.items() if index is None):
            _map_in_advance(connection, name)
    for index in indices:
        if missing := index.unmapped():
            tail = f"/{quote(index.doc_type, safe='')}" if index.doc_type else ""
            connection.request(
                "PUT", f"{path_of(index.name)}/_mapping{tail}", {"properties": _properties(missing)}
            )
    return {index.name: index for index in indices}


def index_names(settings: ElasticConfig) -> tuple[str, ...]:
    """Every index that may hold a candidate's document."""
    return tuple(
        dict.fromkeys((settings.index, *(settings.moved_to if settings.mode == "realfast" else ())))
    )


def refuse_realfasts(index: Index) -> None:
    """Stop standalone mode from creating documents in the host's index."""
    if index.format_version is None and _REALFAST_ONLY & set(index.fields):
        raise StoreError(
            f"the index {index.name} is realfast's, where a document of ours would suppress the host's; "
            "use --mode realfast, or another --index"
        )


def prepare_spectra(connection: Connection, settings: ElasticConfig) -> Index:
    """The index of saved spectra, kept apart so that they do not weigh on the host's documents."""
    return _created(connection, settings.spectra_index, {"packed": "binary"})


def no_index(connection: Connection, settings: ElasticConfig) -> str:
    """What to tell someone whose server has no candidate index."""
    if settings.mode == "standalone":
        return f"{connection.url} has no index {settings.index} yet; storing a score creates it"
    return (
        f"{connection.url} has no index {settings.index}. Beside realfast, name its index with --index; "
        "without realfast, choose --mode standalone (elastic.mode: standalone)"
    )


def _realfast_type(name: str) -> str:
    return name.rstrip("s")


def _properties(fields: dict[str, str]) -> dict[str, Any]:
    return {name: {"type": kind} for name, kind in fields.items()}


def _mappings(connection: Connection, name: str, mapping: dict[str, Any]) -> dict[str, Any]:
    return {
        "mappings": {_realfast_type(name): mapping} if connection.dialect.has_types else mapping
    }


def _created(connection: Connection, name: str, fields: dict[str, str]) -> Index:
    if index := inspect(connection, name):
        return index
    mapping = {"_meta": {"rfkalman": FORMAT_VERSION}, "properties": _properties(fields)}
    settings = {"settings": {"number_of_shards": 1, "auto_expand_replicas": "0-1"}}
    try:
        connection.request("PUT", path_of(name), settings | _mappings(connection, name, mapping))
    except ServerError as error:
        if "already_exists" not in str(error):  # another writer may have come first
            raise
    if index := inspect(connection, name):
        return index
    raise StoreError(f"the index {name} was deleted as it was being created")


def _map_in_advance(connection: Connection, name: str) -> None:
    """The host will create this index by copying scored documents into it; a template maps them."""
    body = {"index_patterns": [name]} | _mappings(
        connection, name, {"properties": _properties(OUR_FIELDS)}
    )
    try:
        connection.request("PUT", f"/_template{path_of('rfkalman-' + name)}", body)
    except ServerError as error:
        logger.warning("the kalman_* fields cannot be mapped in advance for %s: %s", name, error)
