"""Answering the taps on this machine, which ask ``watch`` to screen their faint triggers."""

from __future__ import annotations

import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from ..errors import ConfigError, cause_of, logger_of
from ..sources.rfpipe.tap.bundle import Bundle, new_bundle
from ..sources.rfpipe.tap.channel import Channel, address_of
from ..sources.rfpipe.tap.description import Row, Trigger
from ..sources.rfpipe.tap.lowered_search import NoRescueError, Request, Screen, SearchSize
from ..sources.rfpipe.tap.visibilities import Extent

logger = logger_of(__name__)

_TAP_WAIT_S = 60.0  # a tap that is silent for longer has been stopped
_PAUSE_S = 0.1


class ScreenServer:
    """Gives each question of the taps under `folder` a thread, in which `screen` answers it.

    Raises
    ------
    ConfigError
        If this machine cannot listen for them, or another ``watch`` already does.
    """

    def __init__(self, folder: Path, screen: Screen) -> None:
        self._screen = screen
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(address_of(folder.resolve()))
        except OSError as error:
            self._listener.close()
            raise ConfigError(
                f"cannot screen triggers for {folder} ({cause_of(error)}); rescue needs Linux, "
                "and only one watch of that folder on each machine"
            ) from error
        self._listener.listen()
        threading.Thread(target=self._accept, name="rfkalman-screen", daemon=True).start()

    def close(self) -> None:
        """Take no more questions."""
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        while self._listener.fileno() >= 0:
            try:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()
            except (OSError, RuntimeError):  # it is closed, or out of files or threads for now
                time.sleep(_PAUSE_S)

    def _serve(self, connection: socket.socket) -> None:
        # A tap that has hung up has gone on without an answer, and counts that itself.
        with connection, suppress(OSError):
            channel = Channel(connection, _TAP_WAIT_S)
            try:
                answer = self._answer(channel)
            except NoRescueError as error:
                answer = new_bundle("refusal", reason=str(error))
            except OSError:
                raise
            except Exception as error:
                logger.error("a tap's triggers could not be screened: %s", cause_of(error))
                logger.debug("the failure in full", exc_info=True)
                answer = new_bundle("refusal", reason="failed")
            channel.send(answer)

    def _answer(self, channel: Channel) -> Bundle:
        def cut(row: Row, extent: Extent) -> Trigger:
            channel.send(new_bundle("cut", row=row, extent=extent))
            return channel.receive().triggers()[0]

        question = channel.receive()
        manifest = question.manifest
        if manifest["kind"] == "plan":
            return new_bundle("plan", plan=self._screen.plan(SearchSize(*manifest["size"])))
        request = Request(question.segment(), manifest["own"], manifest["seconds"])
        return new_bundle("choice", choice=self._screen.choose(request, cut))
