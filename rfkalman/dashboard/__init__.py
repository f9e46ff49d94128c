"""A read-only web page and JSON API over a store."""

from __future__ import annotations

import ipaddress
import logging
from collections.abc import Callable

from ..config import Config
from ..errors import RfkalmanError, logger_of, require
from ..stores import open_store
from ..stores.query import Query

logger = logger_of(__name__)

_THREADS = 8


def serve(config: Config, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve the dashboard until interrupted, and then raise `KeyboardInterrupt`.

    Parameters
    ----------
    config
        The settings, which name the store.
    host, port
        Where to listen. Port 0 picks a free one.
    announce
        Called with the page's URL once the server is listening.
    """
    waitress = require("waitress", "dashboard")
    require("flask", "dashboard")
    require("plotly", "dashboard")
    from .app import create_app

    store = open_store(config=config, read_only=True)
    list(store.find(Query(limit=1)))  # a wrong address should fail here, not in the browser
    local = _is_loopback(host)
    if not local:
        logger.warning(
            "the dashboard has no login, and anyone who can reach %s can read the store", host
        )
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app = create_app(store, config, loopback_only=local)
    try:
        server = waitress.create_server(app, host=host, port=port, threads=_THREADS, ident=None)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RfkalmanError(
            f"cannot listen on {host} port {port}: {cause}; choose another --port or --host"
        ) from error
    if hasattr(server, "effective_port"):
        port = server.effective_port
    else:  # a name with several addresses has a socket for each
        _address, port = server.effective_listen[0]
    url_host = f"[{host}]" if ":" in host else host  # an IPv6 address goes in brackets
    announce(f"http://{url_host}:{port}/")
    server.run()
    raise KeyboardInterrupt  # which waitress has swallowed; nothing else ends it


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
