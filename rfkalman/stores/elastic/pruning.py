"""Removing saved spectra from a server, where several indices may share one index of them."""

from __future__ import annotations

import json
from collections.abc import Iterator
from http import HTTPStatus

from ...errors import StoreError
from ...model.candidate import RANK, Document
from ...model.labels import LABELLED_BY
from ..choice import Choice, Pruned
from . import bulk, scrolling
from .connection import Connection, Json, describe
from .indices import Index, path_of, resolve
from .mapping import PRECEDENCE, SPECTRUM
from .spectra import saved_spectrum_id

_BATCH = 1000  # deletions in one request
_ALL_BUT_SPECTRA = {"_source": {"excludes": ["packed"]}, "version": True}
_NEEDED_FIELDS = [SPECTRUM, PRECEDENCE, "kalman_snr", "snr1", LABELLED_BY]


def prune_spectra(
    connection: Connection, spectra_index: str, ours: set[str], choice: Choice, dry_run: bool
) -> Pruned:
    """See `Store.prune`.

    Parameters
    ----------
    connection, spectra_index
        The server, and its index of saved spectra.
    ours
        The indices in which candidates can be chosen. A document in any other keeps its spectrum.
    choice, dry_run
        Which candidates, and whether only to count.
    """
    # A spectrum is written after its document, so each that is listed now has been named by then.
    unneeded = {
        hit["_id"]: (index, hit["_version"])
        for index in resolve(connection, spectra_index)
        for hit in _hits(connection, index.name, _ALL_BUT_SPECTRA)
        if not hit.get("_source")  # whatever else the index holds is never touched
    }
    named = set()
    # Twice, as a document that realfast moves can be missed in one index and then in the other.
    for _ in range(2):
        for index_name, document in _scored_documents(connection) if unneeded else ():
            name = saved_spectrum_id(document)
            if name not in unneeded:
                continue
            if index_name in ours and choice.takes(document, document[PRECEDENCE] % RANK):
                named.add(name)
            else:
                del unneeded[name]
    if not dry_run:
        _delete(connection, unneeded)
    spectra = len(named & unneeded.keys())
    return Pruned(spectra=spectra, orphans=len(unneeded) - spectra)


def _scored_documents(connection: Connection) -> Iterator[tuple[str, Document]]:
    """The server's scored documents, each with its index. One that is closed raises an error."""
    mapped = connection.request("GET", "/_all/_mapping?expand_wildcards=open,closed")
    for name, mapping in mapped.items():
        described = json.dumps(mapping)  # servers differ in how deep they put its parts
        if f'"{PRECEDENCE}"' in described:
            query: Json = {"exists": {"field": PRECEDENCE}}
        elif '"dynamic": "false"' in described and not name.startswith("."):
            query = {"match_all": {}}  # it may hold our fields without mapping them
        else:
            continue
        for hit in _hits(connection, name, {"_source": _NEEDED_FIELDS, "query": query}):
            if hit.get("_source", {}).get(PRECEDENCE):
                yield name, hit["_source"] | {"candId": hit["_id"]}


def _hits(connection: Connection, index_name: str, body: Json) -> Iterator[Json]:
    path = path_of(index_name)
    try:
        connection.request("POST", f"{path}/_refresh")
        first = connection.request(
            "POST", f"{path}/_search?{scrolling.PARAMETER}", scrolling.BODY | body
        )
    except StoreError as error:
        raise StoreError(
            f"no spectrum was pruned, as the index {index_name} may need any of them and cannot "
            f"be read: {error}"
        ) from error
    return scrolling.hits_from(connection, first)


def _delete(connection: Connection, spectra: dict[str, tuple[Index, int]]) -> None:
    """Delete each, unless it has been written again since it had that version."""
    commands = []
    for name, (index, version) in spectra.items():
        unchanged = {"version": version, "version_type": "external_gte"}
        commands.append({"delete": bulk.target_of(index, name) | unchanged})
    for start in range(0, len(commands), _BATCH):
        lines = "".join(f"{json.dumps(command)}\n" for command in commands[start : start + _BATCH])
        for item in connection.request("POST", "/_bulk", lines.encode())["items"]:
            result = item["delete"]
            if "error" in result and result["status"] != HTTPStatus.CONFLICT:
                raise StoreError(f"a saved spectrum cannot be removed: {describe(result['error'])}")
