"""A read-only web page and JSON API over a store."""

from __future__ import annotations

import ipaddress
import logging
from collections.abc import Callable

from ..config import Config
from ..errors import RfkalmanError, require
from ..stores import open_store
from ..stores.query import Query

logger = logging.getLogger(__name__)


def serve(config: Config, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` is given the page's URL once it answers."""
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
    try:
        server = waitress.create_server(
            create_app(store, config, local), host=host, port=port, threads=8, ident=None
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RfkalmanError(
            f"cannot listen on {host} port {port}: {cause}; choose another --port or --host"
        ) from error
    port = getattr(server, "effective_port", None) or server.effective_listen[0][1]
    announce(f"http://{f'[{host}]' if ':' in host else host}:{port}/")
    server.run()
    raise KeyboardInterrupt  # which waitress has swallowed; nothing else ends it


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
