"""The manual's pages, and the blocks of code in them."""

import re
import shlex
import textwrap
from typing import NamedTuple

from ..support import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

_BLOCK = re.compile(r"^ *```(\w+)\n(.*?)^ *```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)


class Block(NamedTuple):
    """Some `code`, and the `output` that the page shows straight after it, if any."""

    code: str
    output: str


def blocks(page, language):
    return [
        Block(textwrap.dedent(code), output)
        for own_language, code, output in _BLOCK.findall(page.read_text())
        if own_language == language
    ]


def commands(block):
    """The words of each command, also of those after a pipe or &&."""
    lines = re.split(r"\n| && | \| ", block.code.replace("\\\n", ""))
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def prose(page):
    return _BLOCK.sub("", page.read_text())
