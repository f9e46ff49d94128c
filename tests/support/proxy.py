"""A proxy in front of the test server that records requests and injects faults."""

import json
import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from .server import call

_BUSY = {"type": "es_rejected_execution_exception", "reason": "injected"}


class Proxy:
    """Passes requests on to the URL `target`, while it is open in a ``with``.

    Attributes
    ----------
    refuse, refused
        The share of bulk requests, and of their items, that get a 429, and how many have.
    intercept
        Given ``(method, path, body)``, it may return a status and an answer of its own.
    rewrite
        Given ``(path, answer)``, it returns the answer to pass back.
    flowing
        While this event is clear, requests hang.
    requests
        The method, path and body of each so far.
    """

    def __init__(self, target):
        self.target = target
        self.refuse = 0.0
        self.refused = 0
        self.intercept = lambda *_: None
        self.rewrite = lambda _, answer: answer
        self.requests = []
        self._random = random.Random(0)
        self.flowing = threading.Event()
        self.flowing.set()
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def handle_request(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0))) or None
                proxy.requests.append((self.command, self.path, body))
                proxy.authorization = self.headers.get("authorization")
                proxy.flowing.wait()
                status, answer = proxy.answer(self.command, self.path, body)
                content = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("content-type", "application/json")
                self.send_header("content-length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = handle_request

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # clients are killed on purpose
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def answer(self, method, path, body):
        if own := self.intercept(method, path, body):
            return own
        try:
            if path.startswith("/_bulk") and self.refuse:
                answer = self._refusing(path, body.splitlines(keepends=True))
            else:
                answer = call(self.target + path, method, body)
        except (OSError, ValueError):
            return 502, {"error": "the server is down"}
        return (answer.get("status", 500) if "error" in answer else 200), self.rewrite(path, answer)

    def _refusing(self, path, lines):
        if self._random.random() < self.refuse:
            self.refused += 1
            return {"error": _BUSY, "status": 429}
        passing = [self._random.random() >= self.refuse for _ in lines[::2]]
        self.refused += passing.count(False)
        body = b"".join(line for number, line in enumerate(lines) if passing[number // 2])
        answer = call(self.target + path, "POST", body) if body else {"items": []}
        if "items" not in answer:
            return answer
        items = iter(answer["items"])
        return {
            "items": [
                next(items) if passed else {"update": {"status": 429, "error": _BUSY}}
                for passed in passing
            ]
        }

    def bulk_lines(self):
        return [
            json.loads(line)
            for _, path, body in self.requests
            if "_bulk" in path
            for line in body.splitlines()
        ]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.flowing.set()
        self._server.shutdown()
        self._server.server_close()
