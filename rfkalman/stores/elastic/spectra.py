"""The index of saved spectra, kept apart so as not to weigh on the host's documents."""

from __future__ import annotations

import base64
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus

from ...config import ElasticConfig
from ...config.hashes import short_hash
from ...errors import StoreError
from ...model.candidate import RANK, Document, Record
from ...model.labels import LABELLED_BY
from ..encoding import json_of_bytes
from ..protocol import Choice, Pruned, Undelivered
from . import bulk, queries
from .connection import Connection, Json, ServerError, describe
from .indices import Index, created, look_up, path_of, reachable, resolve
from .mapping import PRECEDENCE, SPECTRUM

# In place of a spectrum's id, where the score was stored without one.
_UNSAVED = "none"

_BATCH = 1000  # deletions in one request
_ALL_BUT_SPECTRA = {"_source": {"excludes": ["packed"]}, "version": True}
_NEEDED_FIELDS = [SPECTRUM, PRECEDENCE, "kalman_snr", "snr1", LABELLED_BY]


def saved_spectrum_id(stored: Document) -> str | None:
    """The id of a scored document's spectrum, if it has one. Early releases used its own id."""
    name = stored.get(SPECTRUM) or stored["candId"]
    return None if stored.get(SPECTRUM) == _UNSAVED else name


def next_spectrum_id(record: Record, index: Index, old: Document) -> str:
    """What a document in `index` is to say of its spectrum, once `record` replaces the `old`.

    A candidate's own id will not do: another index, or a second search, can have it too. A spectrum
    that no document names any more is left for `prune_spectra`.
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
    # A conflict means that a spectrum of higher precedence is there already.
    return [item.as_undelivered() for item in refusals if item.status != HTTPStatus.CONFLICT]


def read_spectra(
    connection: Connection, settings: ElasticConfig, ids: Mapping[str, str]
) -> dict[str, bytes]:
    """By candidate, the spectra that are saved under these `ids`."""
    indices = resolve(connection, settings.spectra_index) if ids else []
    spectra = {}
    for index in indices:
        for cand_id, answer in zip(
            ids, look_up(connection, index.name, [*ids.values()]), strict=True
        ):
            if "error" in answer:
                raise StoreError(f"the saved spectra cannot be read: {describe(answer['error'])}")
            if answer["found"]:
                spectra[cand_id] = base64.b64decode(answer["_source"]["packed"])
    return spectra


def _action(index: Index, name: str, record: Record) -> bulk.Action:
    # With its precedence as the version, the server itself refuses an older spectrum.
    version = {"version": record.precedence, "version_type": "external_gte"}
    body = b'{"packed":%b}' % json_of_bytes(record.packed)
    return bulk.action_of(record, {"index": bulk.target_of(index, name) | version}, body)


@contextmanager
def kept_from_prunes(
    connection: Connection, settings: ElasticConfig, names: list[str]
) -> Iterator[None]:
    """Save some spectra again after the block, in which their candidates are to be labelled.

    A prune that has chosen one then finds its version changed, and leaves it. If the prune has
    removed it meanwhile, this brings it back.
    """
    indices = reachable(connection, [settings.spectra_index]).indices if names else []
    actions = []
    for index in indices:
        for answer in look_up(connection, index.name, names):
            if answer.get("found"):
                version = {"version": answer["_version"] + 1, "version_type": "external"}
                command = {"index": bulk.target_of(index, answer["_id"]) | version}
                actions.append(bulk.action_of(Record({}), command, answer["_source"]))
    yield
    bulk.send(connection, actions)  # a conflict means that a rescoring has saved a newer one


def prune_spectra(
    connection: Connection,
    spectra_index: str,
    ours: set[str],
    choice: Choice,
    dry_run: bool,
    restore: Callable[[], object],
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
    restore
        Puts back the labels and scores that realfast has dropped, which may need their spectra.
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
        restore()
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
            "POST", f"{path}/_search?{queries.SCROLL_PARAMETER}", queries.SCROLL_BODY | body
        )
    except StoreError as error:
        raise StoreError(
            f"no spectrum was pruned, as the index {index_name} may need any of them and cannot "
            f"be read: {error}"
        ) from error
    return queries.hits_from(connection, first)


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
