"""The server's indices: what a name stands for, what state each is in, and mapping our fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import quote

from ...config import ElasticConfig
from ...errors import StoreError, logger_of
from .connection import Connection, Json, ServerError
from .mapping import OUR_FIELDS

logger = logger_of(__name__)

FORMAT_VERSION = 1
EVERY_PREFIX = "*cands"
# An index with any of these was made by realfast.
_REALFAST_ONLY = {"png_url", "tagcount", "prefsname"}
_WRITE_BLOCKS = {
    "read_only_allow_delete": "was made read-only when the server's disk reached its flood stage",
    "read_only": "is read-only",
    "write": "is blocked for writing",
}


@dataclass(frozen=True)
class Index:
    """An index that exists, by its own name and not an alias.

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
    shards, blocks
        How many shards it has, and which of its ``index.blocks`` settings are on.
    """

    name: str
    doc_type: str | None
    fields: dict[str, str]
    format_version: int | None
    uuid: str
    shards: int
    blocks: frozenset[str]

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

    def write_trouble(self) -> str | None:
        """Why its settings forbid writing, if they do."""
        for block, meaning in _WRITE_BLOCKS.items():
            if block in self.blocks:
                return f"the index {self.name} {meaning} (index.blocks.{block})"
        return None

    def search_trouble(self) -> str | None:
        """Why a search that included it would fail, if it would."""
        if "read" in self.blocks:
            return f"the index {self.name} is blocked for reading (index.blocks.read)"
        if "text" in self.mismapped().values():
            return f"the index {self.name} maps kalman_* fields as text, which cannot be sorted"
        return None


def path_of(*names: str) -> str:
    """The start of a request's path for some indices."""
    return "/" + ",".join(quote(name, safe="") for name in names)


def index_names(settings: ElasticConfig) -> tuple[str, ...]:
    """The names under which the settings say that a candidate's document may be."""
    if settings.mode == "standalone":
        return (settings.index,)
    return tuple(dict.fromkeys((settings.index, *settings.moved_to)))


def resolve(connection: Connection, name: str) -> list[Index]:
    """The indices behind `name`: none, one, or an alias's. A newer format raises `StoreError`."""
    typed = connection.dialect.has_types
    try:
        found = connection.request("GET", path_of(name))
    except ServerError as error:
        if error.status == HTTPStatus.NOT_FOUND:
            return []
        raise
    return [_index(own_name, found[own_name], typed) for own_name in sorted(found)]


class Reach(NamedTuple):
    """The `indices` behind some names, each once, and why any name could not be followed."""

    indices: list[Index]
    troubles: list[str]


def reachable(connection: Connection, names: Sequence[str]) -> Reach:
    """Resolve each of `names`, so that one which the server refuses does not hide the others."""
    indices: dict[str, Index] = {}
    troubles = []
    for name in names:
        try:
            indices |= {index.name: index for index in resolve(connection, name)}
        except ServerError as error:
            if not error.is_about_an_index:
                raise
            troubles.append(f"the index {name} cannot be read: {error}")
    return Reach(list(indices.values()), troubles)


def look_up(connection: Connection, name: str, ids: Sequence[str]) -> list[Json]:
    """The index's answer about each id: whether it is ``found``, or else an ``error``."""
    # Whole documents: the server takes far longer to filter them than to send them.
    return connection.request("POST", f"{path_of(name)}/_mget", {"ids": list(ids)})["docs"]


def created(connection: Connection, name: str, fields: dict[str, str]) -> list[Index]:
    """The indices behind `name`, which is first created with `fields` if there are none."""
    if indices := resolve(connection, name):
        return indices
    mapping = {"_meta": {"rfkalman": FORMAT_VERSION}, "properties": _properties(fields)}
    settings = {"settings": {"number_of_shards": 1, "auto_expand_replicas": "0-1"}}
    try:
        connection.request("PUT", path_of(name), settings | _mappings(connection, name, mapping))
    except ServerError as error:
        if "already_exists" not in str(error):  # another writer may have come first
            raise
    if indices := resolve(connection, name):
        return indices
    raise StoreError(f"the index {name} was deleted as it was being created")


def map_missing_fields(connection: Connection, index: Index) -> None:
    """Give our fields their types, or the first value written would choose them."""
    if missing := index.unmapped():
        path = f"{path_of(index.name)}/_mapping"
        if index.doc_type:
            path += f"/{quote(index.doc_type, safe='')}"
        connection.request("PUT", path, {"properties": _properties(missing)})


def map_in_advance(connection: Connection, name: str) -> None:
    """Leave a template for an index that the host creates, or re-creates, from scored documents."""
    mapping = {"properties": _properties(OUR_FIELDS)}
    body = {"index_patterns": [name], **_mappings(connection, name, mapping)}
    try:
        connection.request("PUT", f"/_template{path_of('rfkalman-' + name)}", body)
    except ServerError as error:
        logger.warning("the kalman_* fields cannot be mapped in advance for %s: %s", name, error)


def refuse_realfasts(index: Index) -> None:
    """Stop standalone mode from creating documents in the host's index."""
    if index.format_version is None and _REALFAST_ONLY & set(index.fields):
        raise StoreError(
            f"the index {index.name} is realfast's, where a document of ours would suppress "
            "its own; use --mode realfast, or another --index"
        )


def no_index(connection: Connection, settings: ElasticConfig) -> str:
    """What to tell someone whose server has no candidate index."""
    if settings.mode == "standalone":
        return f"{connection.url} has no index {settings.index} yet; storing a score creates it"
    return (
        f"{connection.url} has no index {settings.index}. "
        "Beside realfast, name its index with --index; "
        "without realfast, choose --mode standalone (elastic.mode: standalone)"
    )


def _index(name: str, description: Json, typed: bool) -> Index:
    mapping = description.get("mappings", {})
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
    settings = description.get("settings", {}).get("index", {})
    blocks = frozenset(block for block, on in settings.get("blocks", {}).items() if on == "true")
    shards = int(settings.get("number_of_shards", 1))
    return Index(name, doc_type, fields, version, settings.get("uuid", ""), shards, blocks)


def _realfast_type(name: str) -> str:
    """The document type that realfast gives an index: ``newcand`` for ``newcands``."""
    return name.rstrip("s")


def _properties(fields: dict[str, str]) -> Json:
    return {name: {"type": kind} for name, kind in fields.items()}


def _mappings(connection: Connection, name: str, mapping: Json) -> Json:
    if connection.dialect.has_types:
        return {"mappings": {_realfast_type(name): mapping}}
    return {"mappings": mapping}
