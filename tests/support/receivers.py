"""Receivers of alerts, on loopback."""

import email
import email.policy
import json
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from . import COMMAND

SECRET = "s3cr3t-T0KEN"


class Webhook:
    """Its `mode` is "up", "failing" or "hanging". `messages` are those that it has accepted."""

    def __init__(self, mode="up"):
        self.mode = mode
        self.messages = []
        self.tries = 0
        self._closed = threading.Event()
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["content-length"])))
                webhook.tries += 1
                if webhook.mode == "hanging":
                    webhook._closed.wait()
                    return
                if webhook.mode == "up":
                    webhook.messages.append(message | {"arrived": time.time()})
                self.send_response(200 if webhook.mode == "up" else 500)
                self.end_headers()
                self.wfile.write(f"no such hook as {self.path}".encode())

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"json://ana:{SECRET}@127.0.0.1:{self._server.server_port}/{SECRET}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    def ids(self):
        """The candidate that each message is of."""
        lines = [line for message in self.messages for line in message["message"].splitlines()]
        return [line.removeprefix("Candidate ") for line in lines if line.startswith("Candidate ")]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def mail_server():
    """An Apprise URL, and the list in which its mail arrives."""
    from aiosmtpd.controller import Controller

    letters = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            if "gone@example.org" in envelope.rcpt_tos:
                return "550 No such user"
            letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    port = free_port()
    controller = Controller(Handler(), hostname="127.0.0.1", port=port)
    controller.start()
    try:
        yield (
            f"mailto://127.0.0.1:{port}?from=vla@example.org&to=a@example.org,b@example.org",
            letters,
        )
    finally:
        controller.stop()


@contextmanager
def alerting(settings):
    """``rfkalman alert``, once it is ready."""
    command = [*COMMAND, "alert", "--config", settings]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            assert any(line.startswith("Following") for line in process.stderr)
            yield process
        finally:
            process.kill()
