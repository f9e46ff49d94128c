"""Requests to one server: its credentials, which server it is, and what its failures mean."""

from __future__ import annotations

import base64
import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from ...config import ElasticConfig
from ...errors import ConfigError, StoreError, cause_of, expanded
from .transport import Transport, open_transport, unlogged

# A JSON object that the server takes or gives. Its shape depends on the request.
Json = dict[str, Any]

FIRST_FAILURE_STATUS = 300  # redirects are not followed, so they count as failures
_OLDEST_ELASTICSEARCH = 6
# Where the client's long account of a failure has one of these, it is all that a user needs.
_NETWORK_SIGNS = (
    "Connection refused",
    "timed out",
    "Name or service not known",
    "Connection reset",
)


class ServerError(StoreError):
    """The server answered with an error `status`."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status

    @property
    def is_about_an_index(self) -> bool:
        """Whether one index was refused, as a closed or blocked one is, while others may answer."""
        return self.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN)


@dataclass(frozen=True)
class ServerKind:
    """Which server this is."""

    product: str
    version: str

    @property
    def has_types(self) -> bool:
        """Whether documents need a ``_type``."""
        return self.product == "Elasticsearch" and self.version.startswith("6.")


class Connection:
    """One server. Credentials come from the environment, and are kept only in request headers."""

    def __init__(self, url: str, settings: ElasticConfig) -> None:
        self.url = url.rstrip("/")
        self._settings = settings
        self._prefix = urlsplit(self.url).path
        if settings.ca_certs and not expanded(settings.ca_certs, "elastic.ca_certs").is_file():
            raise ConfigError(f"elastic.ca_certs: there is no file {settings.ca_certs}")
        self._headers = {"accept": "application/json", **_authorization(settings)}
        self._transport: Transport | None = None

    @cached_property
    def dialect(self) -> ServerKind:
        """Which server this is. One that is too old, or of another kind, raises `StoreError`."""
        version = self._version()
        if not isinstance(version, dict) or not re.match(r"\d+\.", str(version.get("number"))):
            raise StoreError(f"{self.url} is not an Elasticsearch or OpenSearch server")
        number = version["number"]
        if version.get("distribution") == "opensearch":
            return ServerKind("OpenSearch", number)
        major = int(number.partition(".")[0])
        if major < _OLDEST_ELASTICSEARCH:
            raise StoreError(
                f"{self.url} is Elasticsearch {number}, "
                f"and {_OLDEST_ELASTICSEARCH} or later is needed"
            )
        return ServerKind("Elasticsearch", number)

    def request(self, method: str, path: str, body: Json | bytes | None = None) -> Json:
        """Send one request, and return its answer.

        Parameters
        ----------
        method, path
            Such as ``"GET"`` and ``"/newcands"``. Names in the path must already be quoted.
        body
            JSON, or the lines of a bulk request as bytes.

        Raises
        ------
        StoreError
            If the server cannot be reached. If it answers with an error, this is a `ServerError`.
        """
        kind = "application/x-ndjson" if isinstance(body, bytes) else "application/json"
        content = json.dumps(body, allow_nan=False).encode() if isinstance(body, dict) else body
        headers = {"content-type": kind, **self._headers}
        try:
            if self._transport is None:
                self._transport = open_transport(self.url, self._settings)
            with unlogged():
                status, answer = self._transport.send(method, self._prefix + path, content, headers)
        except Exception as error:  # each client has its own exceptions for a failed exchange
            raise StoreError(f"cannot reach {self.url}: {_network_cause(error)}") from None
        if status >= FIRST_FAILURE_STATUS:
            raise ServerError(f"{self.url} answered {status}: {_explained(status, answer)}", status)
        if not isinstance(answer, dict):
            raise StoreError(f"{self.url} is not an Elasticsearch or OpenSearch server")
        return answer

    def close(self) -> None:
        """Let go of the sockets. A later request opens new ones."""
        if self._transport is not None:
            self._transport.close()
            self._transport = None

    def _version(self) -> object:
        try:
            return self.request("GET", "/").get("version")
        except ServerError as error:
            if error.status != HTTPStatus.METHOD_NOT_ALLOWED:
                raise
        # Elasticsearch 8 and 9 serve that page from a module, which a minimal build lacks.
        answer = self.request("GET", "/_nodes/_local?filter_path=nodes.*.version")
        for node in answer.get("nodes", {}).values():
            return {"number": node["version"]}
        return None


def describe(error: object) -> str:
    """The type and reason in one of the server's error objects, cut to fit in a message."""
    if not isinstance(error, dict):
        return str(error)[:200]
    root, *_ = error.get("root_cause") or [error]
    return f"{root.get('type')}: {root.get('reason')}"[:300]


def _explained(status: int, answer: object) -> str:
    if status == HTTPStatus.UNAUTHORIZED:
        return (
            "it refused the credentials; set RFKALMAN_ELASTIC_USERNAME and "
            "RFKALMAN_ELASTIC_PASSWORD, or RFKALMAN_ELASTIC_API_KEY"
        )
    if not isinstance(answer, dict):
        return "its answer is not JSON"
    return describe(answer.get("error", answer))


def _network_cause(error: BaseException) -> str:
    text = f"{error} {error.args}"
    if "CERTIFICATE_VERIFY_FAILED" in text or "doesn't match" in text:
        return (
            "its TLS certificate is not trusted for this name; "
            "give its authority's file as elastic.ca_certs"
        )
    for sign in _NETWORK_SIGNS:
        if sign in text:
            return sign.lower()
    return cause_of(error)[:200]


def _authorization(settings: ElasticConfig) -> dict[str, str]:
    """The header for an API key, or else for a password, or else none."""
    if key := os.environ.get("RFKALMAN_ELASTIC_API_KEY", "").strip():
        if not re.fullmatch(r"[!-~]+", key):  # or the HTTP library would quote it in its own error
            raise ConfigError("RFKALMAN_ELASTIC_API_KEY holds characters that no API key has")
        if ":" in key:  # ID:SECRET, rather than the encoded form
            key = base64.b64encode(key.encode()).decode()
        return {"authorization": f"ApiKey {key}"}
    if password := os.environ.get("RFKALMAN_ELASTIC_PASSWORD"):
        pair = f"{settings.username or 'elastic'}:{password}"
        return {"authorization": "Basic " + base64.b64encode(os.fsencode(pair)).decode()}
    return {}
