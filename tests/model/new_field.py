"""A copy of the package whose one edit is a new row in the table of fields."""

import shutil

from ..support import ROOT

NAME = "kalman_drift"
TITLE = "Drift rate"
MEANING = "How fast its sub-bursts move down the band."
UNIT = "MHz / ms"


def use_edited_package(tmp_path, monkeypatch):
    """Make the copy, and have the processes that the test starts import it."""
    package = tmp_path / "edited" / "rfkalman"
    shutil.copytree(ROOT / "rfkalman", package, ignore=shutil.ignore_patterns("__pycache__"))
    table = package / "model" / "fields.py"
    row = f"    Field({NAME!r}, 'double', {TITLE!r}, {MEANING!r}, unit={UNIT!r}),\n"
    table.write_text(table.read_text().replace("_TABLE = (\n", f"_TABLE = (\n{row}"))
    monkeypatch.setenv("PYTHONPATH", str(package.parent))
