"""Routes. docs/dashboard.md documents each."""

from __future__ import annotations

import importlib.resources
import re
from dataclasses import replace
from itertools import chain
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from ..config import Config
from ..errors import ConfigError, StoreError, cause_of
from ..model.flags import FLAGS, INTERFERENCE_FLAGS
from ..model.statuses import STATUSES
from ..stores.protocol import Store
from . import answers
from .parameters import PAGE_SIZE, query_of

_HEADERS = {
    # Plotly styles its own elements and draws heat maps as data: images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_LOOPBACK = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?")


def create_app(store: Store, config: Config, loopback_only: bool = True) -> Flask:
    """The application. With `loopback_only`, a page on another site cannot reach it by renaming itself."""
    app = Flask(__name__)

    @app.before_request
    def check_host() -> None:
        if loopback_only and not _LOOPBACK.fullmatch(request.host.lower()):
            abort(400, "the Host header must name this machine's loopback address")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/plotly.js")
    def plotly() -> Response:
        return send_file(
            str(importlib.resources.files("plotly") / "package_data" / "plotly.min.js"),
            max_age=3600,
        )

    @app.get("/api/about")
    def about() -> dict[str, Any]:
        return {
            "threshold": config.threshold,
            "statuses": STATUSES,
            "flags": FLAGS,
            "interference": INTERFERENCE_FLAGS,
        }

    @app.get("/api/candidates")
    def ranking() -> dict[str, Any]:
        query, threshold = query_of(request.args.to_dict(), config)
        size = PAGE_SIZE if query.limit is None else query.limit
        documents = list(store.find(replace(query, limit=size + 1)))
        return {
            "candidates": documents[:size],
            "more": len(documents) > size,
            "threshold": threshold,
        }

    @app.get("/api/candidates.csv")
    def download() -> Response:
        chunks = answers.csv_chunks(store.find(query_of(request.args.to_dict(), config)[0]))
        first = next(chunks)  # a store that fails should give an error, not a short file
        attachment = {"Content-Disposition": "attachment; filename=candidates.csv"}
        return Response(chain([first], chunks), mimetype="text/csv", headers=attachment)

    @app.get("/api/overview")
    def overview() -> dict[str, Any]:
        return answers.overview(store, *query_of(request.args.to_dict(), config))

    @app.get("/api/candidate")
    def candidate() -> dict[str, Any]:
        if not (cand_id := request.args.get("id")):
            raise ConfigError("id is missing")
        if (document := store.get([cand_id]).get(cand_id)) is None:
            abort(404, "no stored candidate has this id")
        return answers.candidate(store, document, config)

    @app.get("/api/health")
    def health() -> dict[str, Any]:
        return answers.health(store, config)

    app.register_error_handler(ConfigError, lambda error: ({"error": cause_of(error)}, 400))
    app.register_error_handler(StoreError, lambda error: ({"error": cause_of(error)}, 503))
    app.register_error_handler(
        HTTPException, lambda error: ({"error": error.description}, error.code)
    )
    return app
