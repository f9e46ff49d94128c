"""Joining the tap's modules into the one file that a host loads, and listing its targets."""

from __future__ import annotations

import ast
import json
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from ..output.files import replacing
from ..sources.rfpipe.tap.description import Target
from ..sources.rfpipe.tap.target_list import TARGETS_FILE

FILE_NAME = "rfkalman_tap.py"
# Each needs only those before it.
_MODULES = (
    "description",
    "visibilities",
    "bundle",
    "calls",
    "phasing",
    "target_list",
    "lowered_search",
    "channel",
    "tally",
    "rescuer",
    "follower",
    "wrappers",
    "spool",
    "entry",
)


class _Module(NamedTuple):
    """One of the tap's modules: its docstring, its imports from outside the tap, and the rest."""

    summary: str
    imports: list[ast.Import | ast.ImportFrom]
    body: str


def write_tap(folder: Path, spool: Path, max_mb: float) -> Path:
    """Make `folder` and `spool`, and write the tap into the first.

    Parameters
    ----------
    folder
        Where the host will load it from.
    spool, max_mb
        Where the tap is to write, and how many megabytes may gather there.

    Returns
    -------
    Path
        The file.
    """
    source = _joined([_parsed(name) for name in _MODULES])
    for name, value in (("MAX_MB", max_mb), ("SPOOL", str(spool))):
        (line,) = re.findall(rf"^{name} = .*$", source, re.MULTILINE)
        source = source.replace(line, f"{name} = {value!a}")
    folder.mkdir(parents=True, exist_ok=True)
    spool.mkdir(parents=True, exist_ok=True)
    with replacing(folder / FILE_NAME) as partial:
        partial.write_text(source, "utf-8")
    return folder / FILE_NAME


def list_targets(folder: Path, targets: Sequence[Target]) -> None:
    """Have the taps that spool in or under `folder` phase to these `targets`, and to no others."""
    for earlier in folder.glob(f"*/{TARGETS_FILE}"):
        earlier.unlink(missing_ok=True)
    path = folder / TARGETS_FILE
    if targets or path.exists():
        with replacing(path) as partial:
            partial.write_text(json.dumps(targets))


def _text_of(name: str) -> str:
    return resources.files("rfkalman.sources.rfpipe.tap").joinpath(f"{name}.py").read_text("utf-8")


def _parsed(name: str) -> _Module:
    text = _text_of(name)
    tree = ast.parse(text)
    imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    outside = [node for node in imports if isinstance(node, ast.Import) or not node.level]
    body = "\n".join(text.splitlines()[imports[-1].end_lineno :]).strip()
    return _Module(ast.get_docstring(tree) or "", outside, body)


def _joined(modules: list[_Module]) -> str:
    plain_imports = set()
    names_from: dict[str | None, set[str]] = defaultdict(set)
    for node in (node for module in modules for node in module.imports):
        if isinstance(node, ast.Import):
            plain_imports.add(ast.unparse(node))
        else:
            names_from[node.module] |= {alias.name for alias in node.names}
    lines = sorted(plain_imports)
    lines += sorted(f"from {key} import {', '.join(sorted(names_from[key]))}" for key in names_from)
    sections = [_text_of("__init__") + "\n" + "\n".join(lines)]
    for module in modules:
        heading = "\n".join(f"# {line}".rstrip() for line in module.summary.splitlines())
        sections.append(f"{heading}\n\n{module.body}")
    return "\n\n\n".join(sections) + "\n"
