"""Where scores are kept: SQLite or a search server behind one protocol, and the outbox in front."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from ..config import ConfigLike, load_config
from ..errors import ConfigError
from .protocol import Store


def open_store(
    store: str | os.PathLike[str] | None = None,
    config: ConfigLike = None,
    *,
    read_only: bool = False,
) -> Store:
    """Open a SQLite file or an ``http(s)://`` URL; by default the one in the settings.

    A file is created if it is missing, unless `read_only`. A server is not contacted until it is needed.
    """
    settings = load_config(config, store=store)
    if settings.store is None:
        raise ConfigError("no store is named; give --store or set RFKALMAN_STORE")
    if is_url(settings.store):
        from .elastic.store import ElasticStore

        return ElasticStore(settings.store, settings.elastic, read_only)
    from .sqlite import SqliteStore

    return SqliteStore(Path(settings.store).expanduser(), read_only)


def is_url(store: str) -> bool:
    """Whether `store` names a server. An unusable URL raises `ConfigError`, which does not repeat it."""
    if not re.match(r"[a-zA-Z][\w+.-]*://", store):
        return False
    if "@" in store:
        raise ConfigError(
            "the store's URL holds credentials, which would reach logs; set RFKALMAN_ELASTIC_USERNAME and "
            "RFKALMAN_ELASTIC_PASSWORD instead"
        )
    try:
        parts = urlsplit(store)
        usable = (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not parts.query
        )
    except ValueError:
        usable = False
    if not usable:
        raise ConfigError("the store must be a file's path, or a URL like https://HOST:PORT")
    return True
