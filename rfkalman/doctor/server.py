"""``rfkalman doctor``'s checks of a search server and its indices."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing

from ..config import Config
from ..stores.elastic import indices
from ..stores.elastic.connection import Connection, ServerError, describe
from ..stores.elastic.indices import Index
from ..stores.elastic.journal import Journal
from .report import Finding, Level

_MOST_FIELDS_SHOWN = 3  # keeps the report short
_CLUSTER_BLOCKS = ("cluster.blocks.read_only", "cluster.blocks.read_only_allow_delete")


def examine_server(config: Config) -> Iterator[Finding]:
    """Whether scores can be written and read. Nothing is changed."""
    settings = config.elastic
    standalone = settings.mode == "standalone"
    with closing(Connection(config.store or "", settings)) as connection:
        dialect = connection.dialect
        yield Finding("ok", "server", f"{dialect.product} {dialect.version} at {connection.url}")
        yield from _cluster(connection)
        found = set()
        for name in indices.index_names(settings):
            behind = yield from _resolved(connection, name)
            for index in behind:
                found.add(index.name)
                if standalone:
                    indices.refuse_realfasts(index)
                yield from _access(connection, index)
                yield _mapping(index)
        if not found:  # a standalone store creates its own
            level: Level = "note" if standalone else "problem"
            yield Finding(level, "mapping", indices.no_index(connection, settings))
        if not standalone:
            yield from _other_prefixes(connection, found)
            yield from _journal(connection, Journal(connection, settings).name)
        if config.save_spectra:
            for index in (yield from _resolved(connection, settings.spectra_index)):
                yield from _access(connection, index)


def _other_prefixes(connection: Connection, examined: set[str]) -> Iterator[Finding]:
    """Only notes, as such an index may be retired. Scores that wait for one show in the outbox."""
    for index in indices.reachable(connection, [indices.EVERY_PREFIX]).indices:
        if index.name not in examined and (trouble := index.write_trouble()):
            yield Finding("note", "index", f"{trouble}; a run under its prefix cannot be scored")


def _journal(connection: Connection, name: str) -> Iterator[Finding]:
    behind, troubles = indices.reachable(connection, [name])
    for trouble in (*troubles, *filter(None, (index.write_trouble() for index in behind))):
        text = f"{trouble}; until that is mended, realfast's moves can drop labels and scores"
        yield Finding("problem", "index", text)


def _cluster(connection: Connection) -> Iterator[Finding]:
    try:
        answer = connection.request("GET", "/_cluster/settings?flat_settings=true")
    except ServerError:  # an account that may write scores need not be allowed to ask this
        return
    settings = answer.get("persistent", {}) | answer.get("transient", {})
    for name in _CLUSTER_BLOCKS:
        if settings.get(name) == "true":
            yield Finding("problem", "server", f"the whole cluster is read-only; unset {name}")


def _resolved(connection: Connection, name: str) -> Generator[Finding, None, list[Index]]:
    """Report on a name, and return the indices behind it."""
    behind, troubles = indices.reachable(connection, [name])
    for trouble in troubles:
        yield Finding("problem", "index", trouble)
    if len(behind) > 1:
        names = " and ".join(index.name for index in behind)
        text = (
            f"{name} is an alias of {names}. Scores reach both, but realfast cannot get or move "
            "a document through it; point it at one index"
        )
        yield Finding("problem", "index", text)
    return behind


def _access(connection: Connection, index: Index) -> Iterator[Finding]:
    if trouble := index.write_trouble():
        advice = "mend the cause, and set that to null. Its scores wait until then"
        yield Finding("problem", "index", f"{trouble}; {advice}")
    (answer,) = indices.look_up(connection, index.name, ["any"])
    if "error" in answer:
        cause = describe(answer["error"])
        text = f"{index.name} cannot be read: {cause}"
        if cause.startswith("index_closed"):
            text = f"{index.name} is closed; open it, or take it out of the settings"
        yield Finding("problem", "index", text)


def _mapping(index: Index) -> Finding:
    if wrong := index.mismapped():
        kinds = [f"{name} as {kind}" for name, kind in wrong.items()]
        shown = ", ".join(kinds[:_MOST_FIELDS_SHOWN])
        advice = "reindex it into one with the mapping that docs/fields.md gives"
        return Finding("problem", "mapping", f"{index.name} maps {shown}; {advice}")
    if index.unmapped():
        text = f"{index.name} will get the kalman_* fields before the first write"
        return Finding("ok", "mapping", text)
    return Finding("ok", "mapping", f"{index.name} maps the kalman_* fields")
