"""Checking a deployment, and saying what to fix."""

from __future__ import annotations

import difflib
import importlib.metadata
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from ..config import SECRET_VARIABLES, Config, variables
from ..errors import RfkalmanError, cause_of
from ..stores import is_url, open_store
from ..stores.elastic import mapping
from ..stores.elastic.connection import Connection
from ..stores.outbox import Outbox
from ..stores.query import Query

_TESTED_HOSTS = ("1.3.7", "1.6.3")
_NETWORK_FILE_SYSTEMS = ("nfs", "lustre", "cifs", "smb", "gpfs", "beegfs", "ceph", "fuse.sshfs")
_STALE_BACKLOG_S = 600


class Finding(NamedTuple):
    """One result; only a ``problem`` makes the command fail."""

    level: Literal["ok", "note", "problem"]
    topic: str
    text: str


def examine(config: Config) -> Iterator[Finding]:
    """Look at settings, host, store and backlog. Nothing is changed."""
    yield from _settings(config)
    yield from _host()
    if config.store is None:
        yield Finding(
            "problem", "store", "none is named; give --store, or set store in the settings"
        )
        return
    try:
        yield from (
            _server(config) if is_url(config.store) else _file(Path(config.store).expanduser())
        )
    except RfkalmanError as error:
        yield Finding("problem", "store", cause_of(error))
    yield from _backlog(config)


def _settings(config: Config) -> Iterator[Finding]:
    yield Finding("ok", "settings", f"valid; kalman_config is {config.scoring.fingerprint}")
    known = [name for name, _ in variables()] + [*SECRET_VARIABLES, "RFKALMAN_CONFIG"]
    for name in os.environ:
        if (
            name.startswith("RFKALMAN_")
            and not name.startswith("RFKALMAN_TEST_")
            and name not in known
        ):
            close = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            yield Finding("problem", "settings", f"{name} is not a setting; did you mean {close}?")
    if not config.elastic.verify_certs:
        yield Finding(
            "note", "settings", "TLS certificates are not verified; prefer elastic.ca_certs"
        )
    if config.keep_above is not None:
        yield Finding(
            "note",
            "settings",
            f"the search will drop candidates under {config.keep_above:g} (keep_above)",
        )


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def _host() -> Iterator[Finding]:
    version, detector = _version("rfpipe"), _version("kalman-detector")
    if version is None:
        yield Finding(
            "note", "host", "rfpipe is not installed; only the live hook and --sdm need it"
        )
    elif detector is not None and not detector.startswith("0.0."):
        yield Finding(
            "problem",
            "host",
            f"kalman-detector {detector} breaks rfpipe; pip install kalman-detector==0.0.5",
        )
    elif version in _TESTED_HOSTS:
        yield Finding("ok", "host", f"rfpipe {version}")
    else:
        yield Finding(
            "note",
            "host",
            f"rfpipe {version} is untested; {' and '.join(_TESTED_HOSTS)} are tested",
        )


def _writable(path: Path) -> bool:
    existing = next(
        place for place in (path.absolute(), *path.absolute().parents) if place.exists()
    )
    return os.access(existing, os.W_OK) and (existing == path.absolute() or existing.is_dir())


def file_system(path: Path, mounts: Path = Path("/proc/mounts")) -> str:
    """The type of the file system that `path` is on, or "" if that is unknown."""
    table = (
        [line.split()[1:3] for line in mounts.read_text().splitlines()] if mounts.exists() else []
    )
    table = [[re.sub(r"\\040", " ", place), kind] for place, kind in table]
    holders = [(len(place), kind) for place, kind in table if path.resolve().is_relative_to(place)]
    return max(holders, default=(0, ""))[1]


def _file(path: Path) -> Iterator[Finding]:
    if (kind := file_system(path)).startswith(_NETWORK_FILE_SYSTEMS):
        yield Finding(
            "problem",
            "store",
            f"{path} is on {kind}, where SQLite's locks are unsafe; use a local disk",
        )
    if not path.parent.is_dir() or not _writable(path) or not _writable(path.parent):
        yield Finding(
            "problem", "store", f"{path} cannot be written; check its folder and permissions"
        )
    elif not path.exists():
        yield Finding("ok", "store", f"{path} will be created")
    if path.exists():
        count = open_store(config=Config(store=str(path)), read_only=True).count(Query())
        yield Finding("ok", "store", f"{path} holds {count} candidates")


def _server(config: Config) -> Iterator[Finding]:
    settings = config.elastic
    connection = Connection(config.store or "", settings)
    yield Finding(
        "ok",
        "server",
        f"{connection.dialect.product} {connection.dialect.version} at {connection.url}",
    )
    indices = [
        index
        for name in mapping.index_names(settings)
        if (index := mapping.inspect(connection, name))
    ]
    if not indices:
        level: Literal["note", "problem"] = "note" if settings.mode == "standalone" else "problem"
        yield Finding(level, "mapping", mapping.no_index(connection, settings))
    for index in indices:
        if settings.mode == "standalone":
            mapping.refuse_realfasts(index)
        if wrong := index.mismapped():
            kinds = ", ".join(f"{name} as {kind}" for name, kind in list(wrong.items())[:3])
            advice = "reindex it into one with the mapping that docs/fields.md gives"
            yield Finding("problem", "mapping", f"{index.name} maps {kinds}; {advice}")
        elif index.unmapped():
            yield Finding(
                "ok", "mapping", f"{index.name} will get the kalman_* fields before the first write"
            )
        else:
            yield Finding("ok", "mapping", f"{index.name} maps the kalman_* fields")
    connection.close()


def _backlog(config: Config) -> Iterator[Finding]:
    outbox = Outbox(config)
    if not _writable(outbox.directory):
        yield Finding(
            "problem", "outbox", f"{outbox.directory} cannot be written; set outbox.directory"
        )
    backlog = outbox.backlog()
    if backlog.waiting:
        level: Literal["note", "problem"] = (
            "problem" if backlog.oldest_s > _STALE_BACKLOG_S else "note"
        )
        text = f"{backlog.waiting} scores have waited up to {backlog.oldest_s:.0f} s in {outbox.directory}"
        yield Finding(level, "outbox", f"{text}; run rfkalman sync")
    else:
        yield Finding("ok", "outbox", "no score is waiting")
    for reason, count in sorted(backlog.parked.items(), key=lambda item: -item[1])[:5]:
        text = f"{count} scores were set aside because {reason}; mend that and run rfkalman sync --parked"
        yield Finding("problem", "outbox", text)
