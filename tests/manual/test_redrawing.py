"""``python -m manual``."""

import re
import shutil
import subprocess
import sys

import pytest

import rfkalman
from manual.reference import SECTIONS, reference
from rfkalman import dask_plugin, sources

from ..support import ROOT, need
from .pages import PAGES, prose

DOCS = ROOT / "docs"


def test_the_reference_is_what_the_docstrings_say_now():
    is_current = (DOCS / "reference.md").read_text() == reference()
    assert is_current, "run python -m manual"


def test_the_reference_has_every_public_name_and_no_other():
    public = {*rfkalman.__all__}
    public |= {f"sources.{name}" for name in sources.__all__ if name not in public}
    public |= {f"dask_plugin.{name}" for name in dask_plugin.__all__}
    assert sorted(" ".join(SECTIONS.values()).split()) == sorted(public)


@pytest.mark.browser
@pytest.mark.slow
def test_one_command_draws_exactly_the_pictures_that_the_pages_show(tmp_path):
    need(shutil.which("chromium") or shutil.which("google-chrome"), "there is no chromium on PATH")
    subprocess.run([sys.executable, "-m", "manual", "--output", tmp_path], cwd=ROOT, check=True)
    drawn = {path.name for path in (tmp_path / "pictures").iterdir()}
    shown = {name for page in PAGES for name in re.findall(r"pictures/(.*?)\)", prose(page))}
    assert drawn == shown == {path.name for path in (DOCS / "pictures").iterdir()}
