"""Our fields on the server, and making sure that they are mapped before they are written."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import quote

from ...config import ElasticConfig
from ...errors import StoreError
from ...model.candidate import Document, Record
from ...model.fields import FIELDS, PREFIX
from ..query import METHOD, method_of
from .connection import Connection, Json, ServerError

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
KEY_PREFIX = PREFIX + "key_"
PRECEDENCE = KEY_PREFIX + "precedence"

# realfast's index has no explicit mapping: its floats are 32-bit and its strings are analysed.
# Queries therefore use exact copies of these fields of the host's, which readers never show.
_COPIED = ("candId", "scanId", "datasetId", "source", "snr1", "canddm", "canddt", "candmjd")
_KEYS: dict[str, str] = {name: FIELDS[name].kind for name in _COPIED}
_KEYS[METHOD] = "keyword"

# The type of each field that rfkalman writes, whoever made the document.
OUR_FIELDS: dict[str, str] = {
    **{name: field.kind for name, field in FIELDS.items() if field.ours},
    PRECEDENCE: "long",
    **{KEY_PREFIX + name: kind for name, kind in _KEYS.items()},
}
# The search's own fields, which are mapped only in an index that rfkalman creates.
_HOST_FIELDS: dict[str, str] = {
    name: field.kind for name, field in FIELDS.items() if not field.ours
}
# An index with any of these was made by realfast.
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
    """A document as users see it."""
    document = {}
    for name, value in source.items():
        # A partial update cannot remove a field, so a null of ours stands for an absent one.
        is_removed = value is None and name.startswith(PREFIX)
        if not is_removed and not name.startswith(KEY_PREFIX):
            document[name] = value
    return document


@dataclass(frozen=True)
class Index:
    """An index that exists.

    Attributes
    ----------
    doc_type
        The type that its documents need on Elasticsearch 6, and otherwise None.
    fields
        The type of each field that is mapped.
    format_version
        None unless rfkalman created it.
    uuid
        What tells it from an earlier index of the same name.
    """

    name: str
    doc_type: str | None
    fields: dict[str, str]
    format_version: int | None
    uuid: str

    def unmapped(self) -> dict[str, str]:
        """Those of our fields that it lacks, with the types that they need."""
        return {name: kind for name, kind in OUR_FIELDS.items() if name not in self.fields}

    def mismapped(self) -> dict[str, str]:
        """Those of our fields that have a wrong type, with that type."""
        return {
            name: self.fields[name]
            for name, kind in OUR_FIELDS.items()
            if self.fields.get(name, kind) != kind
        }


def path_of(*names: str) -> str:
    """The start of a request's path for some indices."""
    return "/" + ",".join(quote(name, safe="") for name in names)


def inspect(connection: Connection, name: str) -> Index | None:
    """What the server has under `name`, if anything. A newer format raises `StoreError`."""
    typed = connection.dialect.has_types
    try:
        (found, *_) = connection.request("GET", path_of(name)).values()
    except ServerError as error:
        if error.status == HTTPStatus.NOT_FOUND:
            return None
        raise
    mapping = found.get("mappings", {})
    doc_type = None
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
            f"the index {name} has format version {version}, "
            "newer than this rfkalman's; upgrade rfkalman"
        )
    uuid = found.get("settings", {}).get("index", {}).get("uuid", "")
    return Index(name, doc_type, fields, version, uuid)


def prepare(connection: Connection, settings: ElasticConfig) -> dict[str, Index]:
    """Map our fields wherever a score may be written, and return those indices by name.

    In standalone mode a missing index is created. Beside realfast only the host creates one, and
    `StoreError` is raised if there is none yet.
    """
    if settings.mode == "standalone":
        index = _created(connection, settings.index, _HOST_FIELDS | OUR_FIELDS)
        refuse_realfasts(index)
        indices = [index]
    else:
        found = {name: inspect(connection, name) for name in index_names(settings)}
        indices = [index for index in found.values() if index is not None]
        if not indices:
            raise StoreError(no_index(connection, settings))
        for name, existing in found.items():
            if existing is None:
                _map_in_advance(connection, name)
    for index in indices:
        _map_missing_fields(connection, index)
    return {index.name: index for index in indices}


def index_names(settings: ElasticConfig) -> tuple[str, ...]:
    """Every index that may hold a candidate's document."""
    if settings.mode == "standalone":
        return (settings.index,)
    return tuple(dict.fromkeys((settings.index, *settings.moved_to)))


def refuse_realfasts(index: Index) -> None:
    """Stop standalone mode from creating documents in the host's index."""
    if index.format_version is None and _REALFAST_ONLY & set(index.fields):
        raise StoreError(
            f"the index {index.name} is realfast's, where a document of ours would suppress "
            "the host's; use --mode realfast, or another --index"
        )


def prepare_spectra(connection: Connection, settings: ElasticConfig) -> Index:
    """The index of saved spectra, kept apart so as not to weigh on the host's documents."""
    return _created(connection, settings.spectra_index, {"packed": "binary"})


def no_index(connection: Connection, settings: ElasticConfig) -> str:
    """What to tell someone whose server has no candidate index."""
    if settings.mode == "standalone":
        return f"{connection.url} has no index {settings.index} yet; storing a score creates it"
    return (
        f"{connection.url} has no index {settings.index}. "
        "Beside realfast, name its index with --index; "
        "without realfast, choose --mode standalone (elastic.mode: standalone)"
    )


def _realfast_type(name: str) -> str:
    """The document type that realfast gives an index: ``newcand`` for ``newcands``."""
    return name.rstrip("s")


def _properties(fields: dict[str, str]) -> Json:
    return {name: {"type": kind} for name, kind in fields.items()}


def _mappings(connection: Connection, name: str, mapping: Json) -> Json:
    if connection.dialect.has_types:
        return {"mappings": {_realfast_type(name): mapping}}
    return {"mappings": mapping}


def _map_missing_fields(connection: Connection, index: Index) -> None:
    if missing := index.unmapped():
        path = f"{path_of(index.name)}/_mapping"
        if index.doc_type:
            path += f"/{quote(index.doc_type, safe='')}"
        connection.request("PUT", path, {"properties": _properties(missing)})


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
    """Leave a template for an index that the host will create by copying scored documents."""
    mapping = {"properties": _properties(OUR_FIELDS)}
    body = {"index_patterns": [name], **_mappings(connection, name, mapping)}
    try:
        connection.request("PUT", f"/_template{path_of('rfkalman-' + name)}", body)
    except ServerError as error:
        logger.warning("the kalman_* fields cannot be mapped in advance for %s: %s", name, error)
