"""Where announcements go: a module for each kind of receiver."""

from __future__ import annotations

from ...config import Config
from ...errors import ConfigError
from ...stores.protocol import Store
from .base import Receiver
from .cutouts import CutoutFolder
from .people import people_at
from .voevents import VoeventCommand, VoeventFolder


def receivers_of(config: Config, store: Store) -> list[Receiver]:
    """Those that the settings name. A wrong setting raises `ConfigError`. Nothing is contacted."""
    settings = config.alerts
    urls = {url: number for number, url in enumerate(settings.notify, 1)}
    receivers: list[Receiver] = [
        one for url, number in urls.items() for one in people_at(url, number, settings)
    ]
    if settings.voevents:
        folder = VoeventFolder(config, store)
        receivers.append(folder)
        if settings.voevent_command:
            receivers.append(VoeventCommand(folder, settings))
    elif settings.voevent_command:
        raise ConfigError("alerts.voevent_command needs a folder in alerts.voevents")
    if settings.cutouts:
        receivers.append(CutoutFolder(config, store))
    return receivers
