"""Keeping other sites' pages, which run in the user's own browser, away from the store."""

from __future__ import annotations

import ipaddress
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from flask import Request, abort

# What a browser says of a request that our own page made, or that the user typed.
_OWN_SITE = ("same-origin", "none")


class Guard:
    """Refuses requests that another site's page may have made.

    Parameters
    ----------
    loopback_only
        Whether it listens on this machine alone. It then answers only to a loopback name, as a
        page could otherwise read the store by pointing its own site's name at this machine.
    names
        Other names under which people reach the dashboard, such as a proxy's.
    """

    def __init__(self, loopback_only: bool, names: Iterable[str] = ()) -> None:
        self._loopback_only = loopback_only
        self._given = {_name_in(name) for name in names}

    def check_read(self, request: Request) -> None:
        """Answer 400 to a request under a name that is not ours."""
        name = _name_in(request.host)
        if self._loopback_only and not is_loopback(name) and name not in self._given:
            abort(400, "the Host header must name this machine's loopback address")

    def check_write(self, request: Request) -> None:
        """Answer 403 or 415 to a write that did not come from our page, or from a program."""
        name = _name_in(request.host)
        if not self._is_ours(name):
            abort(403, f"labels are not taken under the name {name}; start with --known-as {name}")
        is_own_site = request.headers.get("Sec-Fetch-Site", "none") in _OWN_SITE
        if not is_own_site or not self._is_own_origin(request):
            abort(403, "another site's page cannot label; behind a proxy, start with --known-as")
        # A page may send JSON to another site only with that site's consent, which we never give.
        if request.mimetype != "application/json":
            abort(415, "labels must be sent as application/json")

    def _is_ours(self, name: str) -> bool:
        """Whether nobody else can have pointed `name` here."""
        own = ("localhost", socket.gethostname().lower(), *self._given)
        return name in own or _address(name) is not None

    def _is_own_origin(self, request: Request) -> bool:
        if request.origin is None:
            return True
        _scheme, _, place = request.origin.lower().partition("://")
        if place == request.host.lower():
            return True
        # A proxy may pass a request on under another name.
        return _name_in(place) != _name_in(request.host) and _name_in(place) in self._given


def is_loopback(name: str) -> bool:
    """Whether a host's `name` can mean only this machine."""
    address = _address(name)
    return name == "localhost" if address is None else address.is_loopback


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _name_in(place: str) -> str:
    """The host in ``HOST:PORT`` or in a URL, in lower case."""
    try:
        return urlsplit(place if "://" in place else f"//{place}").hostname or place
    except ValueError:
        return place
