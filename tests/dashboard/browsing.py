"""The page in headless Chromium, served by the real command."""

import re
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect

from ..support import COMMAND, settings_file

expect.set_options(timeout=30_000)


@contextmanager
def serving(config, *flags, port=0):
    """The dashboard's process and its address."""
    command = [
        *COMMAND,
        "dashboard",
        "--config",
        settings_file(config),
        "--port",
        str(port),
        *flags,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield server, re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0]
        finally:
            server.kill()


@contextmanager
def opened(browser, config, *flags, width=1400, address=""):
    """The page. Nothing may fail in it, run from stored text, or come from elsewhere."""
    with serving(config, *flags) as (server, url):
        page = browser.new_page(viewport={"width": width, "height": 900})
        errors = []
        requests = []
        try:
            page.on("pageerror", lambda error: errors.append(error))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(url + address)
            yield page, server
            assert (errors, page.evaluate("window.ran")) == ([], None)
            assert all(request.startswith((url, "data:", "blob:")) for request in requests)
        finally:
            page.close()
