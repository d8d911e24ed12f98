"""Where a plot may be written, and the writing of it. matplotlib is loaded only by those who draw."""

import importlib.util
import io
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bpmon.errors import BpmonError
from bpmon.files import write_atomically
from bpmon.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_png_target(path: Path, option: str) -> None:
    """Before the work, so that a slip costs no time and cannot overwrite a manifest or a recording."""
    if importlib.util.find_spec("matplotlib") is None:
        remedy = "Install it where bpmon is installed: pip install matplotlib"
        raise BpmonError("no-matplotlib", f"{option} draws with matplotlib, which is not installed.", remedy)
    if path.suffix.lower() != ".png":
        raise click.BadParameter("give a name that ends in .png.", param_hint=option)
    if not path.parent.is_dir():
        raise BpmonError("not-written", f"There is no folder {path.parent}.", "Create it, or correct the path.")


def write_png(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    try:
        write_atomically(path, image.getvalue())
    except OSError as error:
        raise BpmonError("not-written", f"Cannot write {path}: {error.strerror}.", "Choose another place.") from error
    click.echo(f"Wrote {printable(str(path))}", err=True)
