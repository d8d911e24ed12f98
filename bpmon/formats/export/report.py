"""The one-page report: the page and its words. `report_curves` draws the plots."""

import io
import logging
import textwrap
import unicodedata
from collections.abc import Iterable

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure

from bpmon import __version__
from bpmon.formats.export.report_curves import draw_curves
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.present import words
from bpmon.text import printable

A4_INCHES = (8.27, 11.69)
PNG_DPI = 150
LEFT, RIGHT, TOP, BOTTOM = 0.09, 0.95, 0.96, 0.075  # shares of the page, as are the next two
LINE = 0.0138
VALUE_INDENT = 0.115
LINE_CELLS = 92
MAX_FACT_LINES = 22
MAX_LINES_A_FACT = 4
BASE_FONT = "DejaVu Sans"
ALERT = "#b0135f"
MUTED = "#555555"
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


def encode_report(name: str, result: Result, recording: Recording, kind: str) -> bytes:
    """`kind` is png or pdf."""
    # Fallback fonts often lack a weight or a table, and matplotlib would say so for each.
    for logger in ("matplotlib.font_manager", "fontTools"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    facts = [*([] if result.id else [("File", printable(name))]), *words.facts(result), *_measures(result)]
    families, missing = _fonts_for("".join(text for _, text in facts))
    spelled_out = {ord(char): ascii(char)[1:-1] for char in missing}
    with matplotlib.style.context(["default", {**_STYLE, "font.family": families}]):
        page = Figure(figsize=A4_INCHES)
        top = _draw_heading(page, result)
        top = _draw_facts(page, [(label, text.translate(spelled_out)) for label, text in facts], top)
        top = _draw_methods(page, result, top)
        area = page.add_gridspec(left=LEFT, right=RIGHT, top=top - 2 * LINE, bottom=BOTTOM)[0]
        draw_curves(page, area, result, recording)
        page.text(LEFT, 0.02, f"bpmon {__version__}. {FOOTER}", color=MUTED, size=7.5)
        buffer = io.BytesIO()
        title = " ".join([*([words.SIMULATED] if result.simulated else []), "Blood pressure report"])
        page.savefig(buffer, format=kind, dpi=PNG_DPI, metadata={"Title": title})
    return buffer.getvalue()


def _draw_heading(page: Figure, result: Result) -> float:
    page.text(LEFT, TOP, "Blood pressure report", color=MUTED, size=11)
    if result.simulated:
        mark = f"{words.SIMULATED}: not measured on a person"
        page.text(RIGHT, TOP, mark, ha="right", color="white", weight="bold", size=10, backgroundcolor=ALERT)
    colour = "black" if result.status == "ok" else ALERT
    page.text(LEFT, TOP - 2.6 * LINE, words.headline(result), size=21, weight="bold", color=colour)
    return TOP - 4.6 * LINE


def _measures(result: Result) -> Iterable[tuple[str, str]]:
    number = words.number
    if contour := result.contour:
        shape = f"upstroke {contour.upstroke_ms:.0f} ms, amplitude {contour.amplitude_pa:.0f} Pa"
        yield "Waveform", f"{shape}, augmentation index {number(contour.augmentation_index)} %"
    if flow := result.hemodynamics:
        output = f"stroke volume {number(flow.sv_ml)} mL, cardiac output {number(flow.co_l_min, 1)} L/min"
        vessels = f"resistance {number(flow.tpr)} dyn s/cm5, compliance {number(flow.sac, 2)} mL/mmHg"
        yield "Flow", f"{output}, {vessels} ({printable(flow.note)})"


def _draw_facts(page: Figure, facts: list[tuple[str, str]], top: float) -> float:
    lines = [(label * (row == 0), line) for label, text in facts for row, line in enumerate(_wrapped(text))]
    if len(lines) > MAX_FACT_LINES:
        lines[MAX_FACT_LINES - 1 :] = [("", "There is more than fits here: see `bpmon history --json`.")]
    for label, line in lines:
        page.text(LEFT, top, label, color=ALERT if label in ("Reason", "Warning") else MUTED)
        page.text(LEFT + VALUE_INDENT, top, line)
        top -= LINE
    return top


def _wrapped(text: str) -> list[str]:
    widest = 2 if any(unicodedata.east_asian_width(char) in "WF" for char in text) else 1
    return textwrap.wrap(text, LINE_CELLS // widest, max_lines=MAX_LINES_A_FACT, placeholder=" …")


def _draw_methods(page: Figure, result: Result, top: float) -> float:
    rows = [words.method_cells(name, estimate) for name, estimate in words.shown_methods(result).by_name().items()]
    for row in [words.METHOD_COLUMNS, *rows] if rows else []:
        top -= LINE
        for x, cell in zip((LEFT, 0.26, 0.38, 0.50, 0.62), row, strict=True):
            page.text(x, top, cell, weight="bold" if row == words.METHOD_COLUMNS else "normal")
    return top - LINE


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
