"""HTTP to the server, through whichever version of the official client is installed.

The clients' own methods differ from version to version, and 8 and 9 refuse older servers. Their transport
layers speak to all of them, so that is the level used.
"""

from __future__ import annotations

import base64
import json
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...config import ElasticConfig
from ...errors import ConfigError, StoreError, cause_of

_Send = Callable[[str, str, bytes | None, dict[str, str]], tuple[int, Any]]


class ServerError(StoreError):
    """The server answered with an error `status`."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Dialect:
    """Which server this is."""

    product: str
    version: str

    @property
    def has_types(self) -> bool:
        """Whether documents need a ``_type``."""
        return self.product == "Elasticsearch" and self.version.startswith("6.")


class Connection:
    """One server. Credentials are read from the environment and kept only in the request headers."""

    def __init__(self, url: str, settings: ElasticConfig) -> None:
        self.url, self._settings = url.rstrip("/"), settings
        self._prefix = urlsplit(self.url).path
        if settings.ca_certs and not Path(settings.ca_certs).expanduser().is_file():
            raise ConfigError(f"elastic.ca_certs: there is no file {settings.ca_certs}")
        self._headers = {"accept": "application/json", **_authorization(settings)}
        self._close: Callable[[], None] | None = None

    @cached_property
    def dialect(self) -> Dialect:
        try:
            version = self.request("GET", "/").get("version")
        except ServerError as error:
            if error.status != 405:
                raise
            # Elasticsearch 8 and 9 serve that page from a module, which a minimal build lacks.
            nodes = self.request("GET", "/_nodes/_local?filter_path=nodes.*.version").get(
                "nodes", {}
            )
            version = next(({"number": node["version"]} for node in nodes.values()), None)
        if not isinstance(version, dict) or not re.match(r"\d+\.", str(version.get("number"))):
            raise StoreError(f"{self.url} is not an Elasticsearch or OpenSearch server")
        product = "OpenSearch" if version.get("distribution") == "opensearch" else "Elasticsearch"
        if product == "Elasticsearch" and int(version["number"].split(".")[0]) < 6:
            raise StoreError(
                f"{self.url} is Elasticsearch {version['number']}, and 6 or later is needed"
            )
        return Dialect(product, version["number"])

    def request(
        self, method: str, path: str, body: dict[str, Any] | bytes | None = None
    ) -> dict[str, Any]:
        """Send JSON, or the lines of a bulk request as bytes, and return the answer."""
        kind = "application/x-ndjson" if isinstance(body, bytes) else "application/json"
        content = json.dumps(body, allow_nan=False).encode() if isinstance(body, dict) else body
        try:
            status, answer = self._send(
                method, self._prefix + path, content, {"content-type": kind, **self._headers}
            )
        except Exception as error:  # each client has its own exceptions for a failed exchange
            raise StoreError(f"cannot reach {self.url}: {_network_cause(error)}") from None
        if status >= 300:
            raise ServerError(f"{self.url} answered {status}: {_explained(status, answer)}", status)
        if not isinstance(answer, dict):
            raise StoreError(f"{self.url} is not an Elasticsearch or OpenSearch server")
        return answer

    def close(self) -> None:
        if self._close is not None:
            self._close()
            self._close = None
            del self._send

    @cached_property
    def _send(self) -> _Send:
        import elasticsearch

        client_class: Any = elasticsearch.Elasticsearch
        parts, settings = urlsplit(self.url), self._settings
        secure = parts.scheme == "https"
        host = {"host": parts.hostname, "port": parts.port or (443 if secure else 80)}
        tls: dict[str, Any] = {"verify_certs": settings.verify_certs} if secure else {}
        if secure and settings.verify_certs and settings.ca_certs:
            tls["ca_certs"] = str(Path(settings.ca_certs).expanduser())
        if hasattr(client_class, "options"):  # 8 and later
            transport = client_class([{**host, "scheme": parts.scheme}], **tls).transport
            self._close = transport.close
            limits = {"request_timeout": settings.timeout_s, "max_retries": 0}

            def send(
                method: str, path: str, body: bytes | None, headers: dict[str, str]
            ) -> tuple[int, Any]:
                meta, answer = transport.perform_request(
                    method, path, body=body, headers=headers, **limits
                )
                return meta.status, answer

            return send

        if (
            secure and settings.verify_certs and "ca_certs" not in tls
        ):  # old clients know only certifi's
            import ssl

            tls = {"ssl_context": ssl.create_default_context()}
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # they warn of options that they ignore beside an ssl_context
            client = client_class([host], use_ssl=secure, timeout=settings.timeout_s, **tls)
        node = client.transport.get_connection()
        self._close = client.transport.close

        def send_old(
            method: str, path: str, body: bytes | None, headers: dict[str, str]
        ) -> tuple[int, Any]:
            status, _, text = node.perform_request(
                method, path, body=body, headers=headers, ignore=range(300, 600)
            )
            try:
                return status, json.loads(text)
            except ValueError:
                return status, text

        return send_old


def describe(error: Any) -> str:
    """The type and reason in one of the server's error objects."""
    if not isinstance(error, dict):
        return str(error)[:200]
    root = (error.get("root_cause") or [error])[0]
    return f"{root.get('type')}: {root.get('reason')}"[:300]


def _explained(status: int, answer: Any) -> str:
    if status == 401:
        return (
            "it refused the credentials; set RFKALMAN_ELASTIC_USERNAME and RFKALMAN_ELASTIC_PASSWORD, "
            "or RFKALMAN_ELASTIC_API_KEY"
        )
    return (
        describe(answer.get("error", answer))
        if isinstance(answer, dict)
        else "its answer is not JSON"
    )


def _network_cause(error: BaseException) -> str:
    text = f"{error} {error.args}"
    if "CERTIFICATE_VERIFY_FAILED" in text or "doesn't match" in text:
        return "its TLS certificate is not trusted for this name; give its authority's file as elastic.ca_certs"
    for sign in (
        "Connection refused",
        "timed out",
        "Name or service not known",
        "Connection reset",
    ):
        if sign in text:
            return sign.lower()
    return cause_of(error)[:200]


def _authorization(settings: ElasticConfig) -> dict[str, str]:
    key, password = (
        os.environ.get(f"RFKALMAN_ELASTIC_{name}", "") for name in ("API_KEY", "PASSWORD")
    )
    if key := key.strip():
        if not re.fullmatch(r"[!-~]+", key):  # or the HTTP library would quote it in its own error
            raise ConfigError("RFKALMAN_ELASTIC_API_KEY holds characters that no API key has")
        return {
            "authorization": "ApiKey "
            + (base64.b64encode(key.encode()).decode() if ":" in key else key)
        }
    if password:
        pair = f"{settings.username or 'elastic'}:{password}"
        return {"authorization": "Basic " + base64.b64encode(os.fsencode(pair)).decode()}
    return {}
