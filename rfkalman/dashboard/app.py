"""Routes. docs/dashboard.md documents each."""

from __future__ import annotations

import importlib.resources
from collections.abc import Iterable
from itertools import chain

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from ..config import Config
from ..errors import ConfigError, StoreError, cause_of
from ..outbox.folders import store_hash
from ..outbox.outbox import Outbox
from ..output.export import csv_chunks
from ..output.exposure import coverage_of
from ..stores.protocol import Store
from . import answers, evidence
from .answers import Answer, Gauge, Labelling
from .guards import Guard
from .parameters import selection_of, threshold_of

_HEADERS = {
    # Plotly styles its own elements and draws heat maps as data: images. The host's plots are on
    # its own web server.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob: http: https:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
_LARGEST_REQUEST_BYTES = 1 << 20
# Plotly's script is megabytes long, and changes only when the package is upgraded.
_PLOTLY_CACHE_S = 3600


def create_app(
    store: Store,
    config: Config,
    loopback_only: bool = True,
    labelling: Labelling | None = None,
    names: Iterable[str] = (),
) -> Flask:
    """Make the web application.

    Parameters
    ----------
    store
        The candidates to show. It is only read.
    config
        The settings, for the threshold, the outbox and what "stale" means.
    loopback_only, names
        See `Guard`.
    labelling
        Where labels go. Without it nothing can be written.
    """
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_REQUEST_BYTES
    guard = Guard(loopback_only, names)
    backlog = answers.backlog_gauge(Outbox(config))
    coverages = Gauge(lambda: coverage_of(store.exposures()))
    sources = Gauge(store.sources)

    @app.before_request
    def check_host() -> None:
        guard.check_read(request)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/plotly.js")
    def plotly() -> Response:
        script = importlib.resources.files("plotly") / "package_data" / "plotly.min.js"
        return send_file(str(script), max_age=_PLOTLY_CACHE_S)

    @app.get("/api/about")
    def about() -> Answer:
        return answers.about(config, labelling.user if labelling else None)

    @app.get("/api/candidates")
    def ranking() -> Answer:
        return answers.ranking(store, selection_of(request.args, config))

    @app.get("/api/gallery")
    def gallery() -> Answer:
        return evidence.gallery(store, selection_of(request.args, config))

    @app.get("/api/sources")
    def suggested_sources() -> Answer:
        return answers.suggestions(sources.read(), request.args.get("holding", ""))

    @app.get("/api/labels")
    def labels() -> Answer:
        return answers.labels(store, request.args.getlist("id"))

    @app.post("/api/labels")
    def label() -> Answer:
        if labelling is None:
            abort(403, "this dashboard is read-only; start it with --allow-labels")
        guard.check_write(request)
        if request.args.get("store") not in (None, store_hash(config)):
            abort(409, "this dashboard now serves another store than those labels are for")
        return labelling.apply(request.get_json(silent=True))

    @app.get("/api/candidates.csv")
    def download() -> Response:
        chunks = csv_chunks(store.find(selection_of(request.args, config).query))
        first = next(chunks)  # a store that fails should give an error, not a short file
        attachment = {"Content-Disposition": "attachment; filename=candidates.csv"}
        return Response(chain([first], chunks), mimetype="text/csv", headers=attachment)

    @app.get("/api/overview")
    def overview() -> Answer:
        return answers.overview(store, selection_of(request.args, config))

    @app.get("/api/candidate")
    def candidate() -> Answer:
        cand_id = request.args.get("id")
        if not cand_id:
            raise ConfigError("id is missing")
        document = store.get([cand_id]).get(cand_id)
        if document is None:
            abort(404, "no stored candidate has this id")
        return evidence.candidate(store, document, config, threshold_of(request.args, config))

    @app.get("/api/health")
    def health() -> Answer:
        return answers.health(store, config, backlog.read(), coverages.read())

    @app.errorhandler(ConfigError)
    def bad_parameter(error: ConfigError) -> tuple[Answer, int]:
        return {"error": cause_of(error)}, 400

    @app.errorhandler(StoreError)
    def store_failed(error: StoreError) -> tuple[Answer, int]:
        return {"error": cause_of(error)}, 503

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[Answer, int]:
        return {"error": error.description}, error.code or 500

    return app
