"""``python -m manual`` redraws every picture, and writes the Python reference."""

from __future__ import annotations

import tempfile
from pathlib import Path

import click

from rfkalman.output.plots import save

from . import DOCS, method_pictures, rescue_picture, screenshots, study_pictures
from .reference import reference


@click.command()
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default=DOCS,
    help="The folder to write to, in place of docs.",
)
def main(output: Path) -> None:
    """Redraw the manual's pictures, and write its Python reference."""
    pictures = output / "pictures"
    pictures.mkdir(parents=True, exist_ok=True)
    (output / "reference.md").write_text(reference(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        figures = {
            "rescue": rescue_picture.figure(),
            **method_pictures.figures(Path(scratch)),
            **study_pictures.figures(DOCS / "measured"),
        }
        for name, figure in figures.items():
            save(figure, pictures / f"{name}.png")
        screenshots.take(pictures, Path(scratch))
    click.echo(f"Wrote {output / 'reference.md'} and {pictures}")


if __name__ == "__main__":
    main()
