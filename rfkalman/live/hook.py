"""Turning the hook on and off: the follower, with a scorer in the search's own process."""

from __future__ import annotations

import atexit
import importlib.util
import sys
import threading
from dataclasses import replace

from ..config import Config, ConfigLike, load_config
from ..config.settings import with_absolute_catalogues
from ..errors import logger_of
from ..search.rescue import FaintScreen
from ..search.targets import targets_of
from ..sky.matching import reloaded
from ..sources.rfpipe.tap import calls
from ..sources.rfpipe.tap.follower import Destination, Follower
from ..sources.rfpipe.tap.rescuer import Rescuer
from ..sources.rfpipe.tap.tally import Tally
from ..sources.rfpipe.tap.wrappers import Wrappers
from ..stores import file_of
from .cold_start import ColdStart
from .scorer import LiveScorer

logger = logger_of(__name__)
logger_of(calls.__name__)  # which, standing alone, cannot ask for our escaping itself

DEFAULT_STORE = "rfkalman.sqlite"


class _Hook:
    """The two places to which a segment can go under one set of settings."""

    def __init__(self, config: Config) -> None:
        reloaded(config)  # now, and not in the search
        self.config = config
        self.scorer = LiveScorer(config)
        self.cold_start = ColdStart(config)

    def follower(self) -> Follower:
        """One that sends segments to the `destination`, and rescues if the settings say so."""
        rescuer = None
        if self.config.rescue:
            screen = FaintScreen(self.config, self.cold_start.is_ready)
            rescuer = Rescuer(screen, Tally(self.cold_start.folder))
        targets = targets_of(self.config)
        return Follower(self.destination, rescuer, lambda: targets)

    def destination(self, is_segment: bool) -> Destination:
        """The spool while the kernels compile, unless the search has to wait for them."""
        cold_start = self.cold_start
        if cold_start.is_ready():
            return self.scorer
        if is_segment and self.config.keep_above is not None:
            cold_start.wait("keep_above needs the scores")
        elif cold_start.has_room():
            return cold_start.spool
        else:
            cold_start.wait(f"{cold_start.folder} cannot be written")
        return self.scorer


_lock = threading.RLock()
_wrappers = Wrappers()
_hooks: list[_Hook] = []  # the current one is last. Earlier ones may still have a spool to score.


def register(config: ConfigLike = None) -> None:
    """Score every candidate that rfpipe or realfast makes in this process.

    Their modules may be imported before or after. Calling this again with the same settings
    does nothing, and with other settings replaces them.

    Parameters
    ----------
    config
        A YAML file, a mapping or a `Config`. Without a ``store``, scores go to ``rfkalman.sqlite``
        in the current folder.

    Raises
    ------
    ConfigError
        If the settings are wrong. After this call, no error of rfkalman's reaches the search.
    """
    settings = _anchored(load_config(config))
    with _lock:
        if _hooks and _hooks[-1].config == settings:
            return
        hook = _Hook(settings)
        _wrappers.attach(hook.follower())
        if _hooks:
            _hooks[-1].scorer.close()
        _hooks.append(hook)
        atexit.unregister(unregister)  # so that it is listed only once
        atexit.register(unregister)
    if "rfpipe" not in sys.modules and importlib.util.find_spec("rfpipe") is None:
        logger.warning("rfpipe is not installed here, so there is nothing to score")


def unregister() -> None:
    """Undo `register`, after a last, bounded attempt to deliver the scores.

    In a new install this first waits for the scoring code to compile, if any candidate needs it.
    """
    with _lock:
        _wrappers.detach()
        hooks = _hooks.copy()
        _hooks.clear()
    for hook in hooks:
        hook.cold_start.close()
        hook.scorer.close()


def _anchored(config: Config) -> Config:
    """The settings with files that do not move if the search changes folder."""
    config = with_absolute_catalogues(config)
    file = file_of(config.store or DEFAULT_STORE)
    return config if file is None else replace(config, store=str(file.absolute()))
