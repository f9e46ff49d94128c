"""The dashboard on the demo's candidates, as Chromium shows it."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from playwright.sync_api import Page, expect, sync_playwright

_COMMAND = (sys.executable, "-m", "rfkalman")
_WIDTH = 1400
_HEIGHT = 900
# The parts of a candidate's page that the tutorial explains, in the order of its numbers.
_NUMBERED = ("facts", "waterfall", "spectrum", "dispersion", "checks", "repeats")
_ADD_NUMBER = """(part, number) => {
    const box = part.getBoundingClientRect();
    const mark = document.body.appendChild(document.createElement("b"));
    mark.textContent = number;
    mark.style.cssText = `position: absolute; left: ${box.right - 40}px; top: ${box.top + 6}px;
        width: 32px; font: bold 20px/32px sans-serif; text-align: center; border-radius: 50%;
        color: white; background: #D55E00`;
}"""


def take(folder: Path, scratch: Path) -> None:
    """Write dashboard.png and candidate.png to `folder`. The demo is run in `scratch`."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        raise click.ClickException("the screenshots need chromium on PATH")
    with _demo_served(scratch) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT})
        page.goto(url)
        expect(page.locator("#plot-dm .point").first).to_be_attached()
        page.screenshot(path=folder / "dashboard.png")
        page.goto(f"{url}?rescued=1")
        page.locator("#ranking a.open").first.click()
        _number_the_parts(page)
        bottom = page.locator("#diagnostics").evaluate("part => part.getBoundingClientRect().top")
        clip = {"x": 0, "y": 0, "width": _WIDTH, "height": bottom}
        page.screenshot(path=folder / "candidate.png", clip=clip)


def _number_the_parts(page: Page) -> None:
    page.set_viewport_size({"width": _WIDTH, "height": 2 * _HEIGHT})  # so that no bar covers it
    expect(page.locator("#plot-neighbours .point").first).to_be_attached()
    expect(page.locator("#place")).not_to_be_empty()
    for number, name in enumerate(_NUMBERED, 1):
        page.locator(f"#{name}").evaluate(_ADD_NUMBER, number)


@contextmanager
def _demo_served(folder: Path) -> Iterator[str]:
    subprocess.run([*_COMMAND, "demo"], cwd=folder, check=True, capture_output=True)
    command = [*_COMMAND, "dashboard", "--store", "rfkalman-demo.sqlite", "--port", "0"]
    command += ["--allow-labels", "--user", "you"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            greeting = server.stderr.readline()
            address = re.search(r"http://\S+", greeting)
            if address is None:
                raise click.ClickException(f"the dashboard did not start: {greeting}")
            yield address[0]
        finally:
            server.terminate()
