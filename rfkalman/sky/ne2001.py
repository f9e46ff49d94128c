"""A program that answers each line of Galactic "l b" with the DM of NE2001, as `mwprop` has it.

It is a process of its own because `mwprop` takes seconds for a direction, imports pyplot, and is
under the GPL. It imports nothing of rfkalman's, and ends with its standard input.
"""

from __future__ import annotations

import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

_EDGE_KPC = 30  # beyond this the model has no electrons in any direction
_DISTANCE_TO_DM = -1


def _imported_model() -> Callable[..., Any]:
    """`mwprop` writes into its own folder as it is imported, so a copy of it is imported.

    The installed one may be read-only, or in use for another model by someone else.
    """
    found = importlib.util.find_spec("mwprop")
    if found is None or not found.submodule_search_locations:
        raise ImportError("No module named 'mwprop'")
    with tempfile.TemporaryDirectory() as folder:
        installed = next(iter(found.submodule_search_locations))
        shutil.copytree(installed, Path(folder, "mwprop"), copy_function=shutil.copyfile)
        for path in Path(folder).rglob("*"):
            path.chmod(0o700)
        sys.path.insert(0, folder)
        return importlib.import_module("mwprop.nemod.NE2001").ne2001


def main() -> None:
    """Answer until the input ends."""
    answers = sys.stdout
    with redirect_stdout(sys.stderr):
        model = _imported_model()
        for line in sys.stdin:
            longitude, latitude = map(float, line.split())
            values = model(longitude, latitude, _EDGE_KPC, _DISTANCE_TO_DM, classic=False)[1]
            print(float(values["DM"]), file=answers, flush=True)


if __name__ == "__main__":
    main()
