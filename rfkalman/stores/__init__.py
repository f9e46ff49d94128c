"""Where scores are kept: SQLite or a search server behind one protocol."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from ..config import Config, ConfigLike, load_config
from ..errors import ConfigError, expanded
from .protocol import Store

# What people type for a server, and nobody means as the name of a file.
_ADDRESS = re.compile(
    r"https?[:/]/.*|https?:.*"  # a mistyped scheme
    r"|(//)?([^/\s]+:\d+(/.*)?"  # a host and a port
    r"|(localhost|\d+(\.\d+){3}|\[[\da-f:]+\])/?)",
    re.IGNORECASE,
)


def open_store(
    store: str | os.PathLike[str] | None = None,
    config: ConfigLike = None,
    *,
    read_only: bool = False,
) -> Store:
    """Open a SQLite file or an ``http(s)://`` URL; by default the one in the settings.

    Parameters
    ----------
    store
        The file, which is created if it is missing, or the server, which is not contacted until
        it is needed.
    config
        The settings; see `load_config`. A server takes its indices and its mode from them.
    read_only
        Whether to create and write nothing.

    Returns
    -------
    Store
        Use it in a ``with`` block, or call its ``close``.

    Raises
    ------
    ConfigError
        If no store is named, or its URL is unusable.
    StoreError
        If the file cannot be opened, or is not an rfkalman store.
    """
    settings = load_config(config, store=store)
    name = settings.required_store()
    file = file_of(name)
    if file is None:
        from .elastic.store import ElasticStore

        return ElasticStore(name, settings, read_only)
    from .sqlite.store import SqliteStore

    return SqliteStore(file, read_only)


def open_existing(config: Config) -> Store:
    """Open the settings' store for writing, but do not create it if its name is mistyped."""
    open_store(config=config, read_only=True).close()
    return open_store(config=config)


def needs_documents(config: Config) -> bool:
    """Whether the store is realfast's index, where a score can go only on the host's document."""
    return file_of(config.store or "") is None and config.elastic.mode == "realfast"


def file_of(store: str) -> Path | None:
    """The file that `store` names, or None for a server. An open store has `Store.is_remote`.

    An unusable URL raises `ConfigError`. Its message leaves the URL out, as that may hold a secret.
    """
    if not re.match(r"[a-zA-Z][\w+.-]*://", store):
        if _ADDRESS.fullmatch(store) and not os.path.lexists(store.partition("/")[0]):
            raise ConfigError(
                "the store looks like a server's address; write it as http://HOST:PORT, "
                "or if it is a file, start its name with ./"
            )
        return expanded(store, "store")
    if "@" in store:
        raise ConfigError(
            "the store's URL holds credentials, which would reach logs; "
            "set RFKALMAN_ELASTIC_USERNAME and RFKALMAN_ELASTIC_PASSWORD instead"
        )
    if not _is_usable(store):
        raise ConfigError("the store must be a file's path, or a URL like https://HOST:PORT")
    return None


def _is_usable(url: str) -> bool:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return False
    if parts.scheme not in ("http", "https") or parts.query:
        return False
    return bool(parts.hostname) and port != 0
