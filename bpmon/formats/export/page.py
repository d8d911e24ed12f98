"""What the reports share: the A4 page, its heading and footer, and fonts that can draw users' text."""

import contextlib
import io
import logging
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

import matplotlib.style
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from bpmon import __version__
from bpmon.present.words import SIMULATED

A4_INCHES = (8.27, 11.69)
PNG_DPI = 150
LEFT, RIGHT, TOP, BOTTOM = 0.09, 0.95, 0.96, 0.075  # shares of the page, as is the next
LINE = 0.0138
NAME_CELLS, SMALL_NAME_CELLS = 32, 52  # as many of the widest letter as fit in a line of the heading
BASE_FONT = "DejaVu Sans"
ALERT = "#b0135f"
MUTED = "#555555"
TRACE = "#333333"
FOOTER = "For research and bench use. Not a certified medical device."
_STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,  # a dollar sign in a note is a dollar sign
    "pdf.fonttype": 42,  # text that can be searched and copied
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "legend.fontsize": 8,
}


@contextlib.contextmanager
def styled(users_text: str) -> Iterator[Callable[[str], str]]:
    """Draw and encode within this. It gives a function that spells out the characters that no font has."""
    # Fallback fonts often lack a weight or a table, and matplotlib would say so for each.
    for logger in ("matplotlib.font_manager", "fontTools"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    families, missing = _fonts_for(users_text)
    spelled_out = {ord(char): ascii(char)[1:-1] for char in missing}
    with matplotlib.style.context(["default", {**_STYLE, "font.family": families}]):
        yield lambda text: text.translate(spelled_out)


def new_page(name: str, simulated: bool, folio: str = "") -> tuple[Figure, float]:
    """A page that names its patient first, and the height at which the rest begins."""
    page = Figure(figsize=A4_INCHES)
    lines = wrapped(name, NAME_CELLS, 1)
    size = 14.0
    if lines != [name]:  # an ID that is cut short could be another patient's
        lines, size = wrapped(name, SMALL_NAME_CELLS, None), 8.5
    top = TOP - 1.8 * LINE
    for line in lines:
        page.text(LEFT, top, line, size=size, weight="bold")
        top -= LINE
    page.text(LEFT, TOP, "Blood pressure report", color=MUTED, size=9)
    if simulated:
        mark = f"{SIMULATED}: not measured on a person"
        page.text(RIGHT, TOP, mark, ha="right", color="white", weight="bold", size=10, backgroundcolor=ALERT)
    page.text(LEFT, 0.02, f"bpmon {__version__}. {FOOTER}", color=MUTED, size=7.5)
    page.text(RIGHT, 0.02, folio, color=MUTED, size=7.5, ha="right")
    return page, top


def encode_pages(pages: Iterable[Figure], kind: str, simulated: bool) -> bytes:
    """`kind` is pdf, or png for the first page alone."""
    buffer = io.BytesIO()
    metadata = {"Title": f"{SIMULATED} " * simulated + "Blood pressure report"}
    if kind == "png":
        next(iter(pages)).savefig(buffer, format=kind, dpi=PNG_DPI, metadata=metadata)
    else:
        with PdfPages(buffer, metadata=metadata) as document:
            for page in pages:
                document.savefig(page)
    return buffer.getvalue()


def wrapped(text: str, cells: int, max_lines: int | None) -> list[str]:
    widest = 2 if any(unicodedata.east_asian_width(char) in "WF" for char in text) else 1
    return textwrap.wrap(text, cells // widest, max_lines=max_lines, placeholder=" …")


def utc_offset(iso_time: str) -> str:
    """As in `UTC+01:00`."""
    offset = f"{datetime.fromisoformat(iso_time):%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}" if offset else "not recorded"


def _fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Installed font families that together draw the text, and the characters that none of them has."""
    families, missing = [BASE_FONT], _lacking(BASE_FONT, set(text))
    for family in sorted({font.name for font in font_manager.fontManager.ttflist}):
        # The last-resort font has every character, each as a box.
        if missing and not family.startswith("Last Resort") and (rest := _lacking(family, missing)) != missing:
            families.append(family)
            missing = rest
    return families, missing


def _lacking(family: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    except (OSError, RuntimeError, ValueError):
        return characters
    return {char for char in characters if not font.get_char_index(ord(char))}
