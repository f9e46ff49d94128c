"""HTTP to the server, through whichever version of the official client is installed.

The clients' own methods differ from version to version, and 8 and 9 refuse older servers. Their
transport layers speak to all of them, so that is the level used.
"""

from __future__ import annotations

import json
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import urlsplit

from ...config import ElasticConfig

# The client's parameters differ between the versions, so no one signature describes it.
_ClientClass = Callable[..., Any]
_Host = dict[str, str | int | None]

# Every version of the client logs each request to some of these, and each failed one as a warning.
_CLIENT_LOGGERS = (
    "elasticsearch",
    "elasticsearch.trace",
    "elastic_transport.transport",
    "elastic_transport.node",
    "elastic_transport.node_pool",
)


class _Silence(threading.local):
    """A logging filter that drops what a thread logs while `on` is set."""

    on = False

    def filter(self, _record: logging.LogRecord) -> bool:
        return not self.on


_silence = _Silence()


@contextmanager
def unlogged() -> Iterator[None]:
    """Keep our requests out of the log. The host's own, through the same client, still show."""
    for name in _CLIENT_LOGGERS:
        logging.getLogger(name).addFilter(_silence)  # adding it again changes nothing
    _silence.on = True
    try:
        yield
    finally:
        _silence.on = False


class Reply(NamedTuple):
    """An HTTP status and its `answer`: decoded if it is JSON, and otherwise as it came."""

    status: int
    answer: object


class Transport(Protocol):
    """Open connections to one server."""

    def send(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> Reply:
        """One request, never retried. Only a failed exchange raises, and not an error status."""

    def close(self) -> None:
        """Let go of the connections."""


def open_transport(url: str, settings: ElasticConfig) -> Transport:
    """A transport to the host and port of `url`, with the TLS and timeout of `settings`."""
    from elasticsearch import Elasticsearch

    parts = urlsplit(url)
    secure = parts.scheme == "https"
    default_port = 443 if secure else 80
    host = {"host": parts.hostname, "port": parts.port or default_port}
    if hasattr(Elasticsearch, "options"):
        return _Since8(Elasticsearch, host, secure, settings)
    return _Before8(Elasticsearch, host, secure, settings)


class _Since8:
    def __init__(
        self, client_class: _ClientClass, host: _Host, secure: bool, settings: ElasticConfig
    ) -> None:
        node = {**host, "scheme": "https" if secure else "http"}
        tls = _tls_options(settings) if secure else {}
        self._transport = client_class([node], **tls).transport
        self._timeout_s = settings.timeout_s

    def send(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> Reply:
        meta, answer = self._transport.perform_request(
            method, path, body=body, headers=headers, request_timeout=self._timeout_s, max_retries=0
        )
        return Reply(meta.status, answer)

    def close(self) -> None:
        self._transport.close()


class _Before8:
    def __init__(
        self, client_class: _ClientClass, host: _Host, secure: bool, settings: ElasticConfig
    ) -> None:
        tls = _tls_options(settings) if secure else {}
        if secure and settings.verify_certs and not settings.ca_certs:
            import ssl

            # Left alone, these clients trust only certifi's authorities, and not the system's.
            tls = {"ssl_context": ssl.create_default_context()}
        with warnings.catch_warnings():
            # They warn of options that they ignore beside an ssl_context.
            warnings.simplefilter("ignore")
            client = client_class([host], use_ssl=secure, timeout=settings.timeout_s, **tls)
        self._transport = client.transport
        self._node = client.transport.get_connection()

    def send(self, method: str, path: str, body: bytes | None, headers: dict[str, str]) -> Reply:
        status, _, text = self._node.perform_request(
            method, path, body=body, headers=headers, ignore=range(300, 600)
        )
        try:
            return Reply(status, json.loads(text))
        except ValueError:
            return Reply(status, text)

    def close(self) -> None:
        self._transport.close()


def _tls_options(settings: ElasticConfig) -> dict[str, object]:
    options: dict[str, object] = {"verify_certs": settings.verify_certs}
    if settings.verify_certs and settings.ca_certs:
        options["ca_certs"] = str(Path(settings.ca_certs).expanduser())
    return options
