"""Makes the parts of the manual that are not written by hand: its pictures and Python reference."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
