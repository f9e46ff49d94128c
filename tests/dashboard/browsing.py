"""The page in headless Chromium, served by the real command."""

import re
import subprocess
from contextlib import contextmanager

from playwright.sync_api import expect

from rfkalman import Query, open_store
from rfkalman.model.labels import labels_of

from ..support import COMMAND, settings_file

expect.set_options(timeout=30_000)

LABELLING = ("--allow-labels", "--user", "ana")
_LOOK_MS = 220  # the page takes a label that comes sooner for a slip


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
        page = browser.new_context(viewport={"width": width, "height": 900}).new_page()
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
            page.context.close()


def press(page, keys):
    """As a person does, who looks at what one key has brought before pressing the next."""
    for key in keys:
        expect(page.locator("#content")).not_to_have_attribute("aria-busy", "true")
        page.wait_for_timeout(_LOOK_MS)
        page.keyboard.press(key)


def wait_until_saved(page):
    expect(page.locator("body")).to_have_attribute("data-unsaved", "0")


def ranked(config):
    with open_store(config=config, read_only=True) as store:
        return [document["candId"] for document in store.find(Query())]


def stored_labels(config):
    with open_store(config=config, read_only=True) as store:
        return {item["candId"]: labels_of(item) for item in store.find(Query(labelled=True))}
