"""A web page and JSON API over a store, which write nothing but labels, and those on request."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Sequence

from ..config import Config
from ..errors import RfkalmanError, logger_of, require
from ..stores import open_store
from ..stores.query import Query

logger = logger_of(__name__)

_THREADS = 8


def serve(
    config: Config,
    host: str,
    port: int,
    announce: Callable[[str], None],
    user: str | None = None,
    names: Sequence[str] = (),
) -> None:
    """Serve the dashboard until interrupted, and then raise `KeyboardInterrupt`.

    Parameters
    ----------
    config
        The settings, which name the store.
    host, port
        Where to listen. Port 0 picks a free one.
    announce
        Called with the page's URL once the server is listening.
    user
        If given, the page can label candidates, at first under this name.
    names
        Other names than `host` under which people reach it.
    """
    waitress = require("waitress", "dashboard")
    require("flask", "dashboard")
    require("plotly", "dashboard")
    from .answers import Labelling
    from .app import create_app
    from .evidence import warm_up
    from .guards import is_loopback

    store = open_store(config=config, read_only=True)
    list(store.find(Query(limit=1)))  # a wrong address should fail here, not in the browser
    labelling = None
    if user is not None:
        labelling = Labelling(open_store(config=config), user)
        labelling.store.label([], None, user)  # so that a store that cannot be written fails here
    local = is_loopback(host)
    if not local:
        logger.warning(
            "the dashboard has no login, and anyone who can reach %s can read the store%s",
            host,
            " and give labels in any name" if labelling else "",
        )
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    app = create_app(store, config, local, labelling, (host, *names))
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
    threading.Thread(target=warm_up, args=(store, config), daemon=True).start()
    announce(f"http://{url_host}:{port}/")
    server.run()
    raise KeyboardInterrupt  # which waitress has swallowed; nothing else ends it
