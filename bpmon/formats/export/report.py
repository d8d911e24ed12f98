"""One measurement's report: its words. `report_curves` draws the plots."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from bpmon.formats.export.page import (
    ALERT,
    BOTTOM,
    LEFT,
    LINE,
    MUTED,
    RIGHT,
    encode_pages,
    new_page,
    styled,
    utc_offset,
    wrapped,
)
from bpmon.formats.export.report_curves import draw_curves
from bpmon.model.recording import Recording
from bpmon.model.result import Result
from bpmon.present import words
from bpmon.present.units import Unit
from bpmon.text import printable

VALUE_INDENT = 0.115  # of the page's width
LINE_CELLS = 92
MAX_FACT_LINES = 24
MAX_LINES_A_FACT = 4


def encode_report(name: str, result: Result, recording: Recording | None, unit: Unit, kind: str) -> bytes:
    """`kind` is png or pdf. `name` is the file's, where the result has no ID."""
    patient = f"Patient {printable(result.patient)}" if result.patient else "No patient ID"
    told = [fact for fact in words.facts(result, unit) if fact[0] != "Patient"]
    if result.time:
        zone = f"; time zone {utc_offset(result.time)}"
        told = [(label, text + zone * (label == "Measured")) for label, text in told]
    # Notes and corrections can be many, so they come last, where a full page cuts them off.
    endless = [fact for fact in told if fact[0] in ("Note", "Corrected")]
    facts = [
        *([] if result.id else [("File", printable(name))]),
        *(fact for fact in told if fact not in endless),
        *_provenance(result),
        *_measures(result),
        *endless,
    ]
    with styled(patient + "".join(text for _, text in facts)) as spelled:
        page, top = new_page(spelled(patient), result.simulated)
        colour = ALERT if words.needs_attention(result) else "black"
        size = 16 if result.void else 21
        page.text(LEFT, top - 1.4 * LINE, words.headline(result, unit), size=size, weight="bold", color=colour)
        top = _draw_facts(page, [(label, spelled(text)) for label, text in facts], top - 3.2 * LINE)
        top = _draw_methods(page, result, unit, top)
        area = page.add_gridspec(left=LEFT, right=RIGHT, top=top - 1.5 * LINE, bottom=BOTTOM)[0]
        draw_curves(page, area, result, recording, unit)
        return encode_pages([page], kind, result.simulated)


def _provenance(result: Result) -> Iterable[tuple[str, str]]:
    if rig := result.rig:
        serial = f", serial number {rig['serial']}" if rig.get("serial") else ""
        yield "Rig", printable(f"{rig.get('model')}{serial}")
        cuffs = rig.get("calibration") or {}
        dates = [f"{cuff} cuff {str(found.get('time'))[:10]}" for cuff, found in cuffs.items()]
        yield "Calibrated", printable(", ".join(dates)) or "no calibration on record"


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
    lines = [
        (label * (row == 0), line)
        for label, text in facts
        for row, line in enumerate(wrapped(text, LINE_CELLS, MAX_LINES_A_FACT))
    ]
    if len(lines) > MAX_FACT_LINES:
        lines[MAX_FACT_LINES - 1 :] = [("", "There is more than fits here: see `bpmon history --json`.")]
    for label, line in lines:
        page.text(LEFT, top, label, color=ALERT if label in words.URGENT_FACTS else MUTED)
        page.text(LEFT + VALUE_INDENT, top, line)
        top -= LINE
    return top


def _draw_methods(page: Figure, result: Result, unit: Unit, top: float) -> float:
    rows = [
        words.method_cells(name, estimate, unit) for name, estimate in words.shown_methods(result).by_name().items()
    ]
    for row in [words.METHOD_COLUMNS, *rows] if rows else []:
        top -= LINE
        for x, cell in zip((LEFT, 0.26, 0.38, 0.50, 0.62), row, strict=True):
            page.text(x, top, cell, weight="bold" if row == words.METHOD_COLUMNS else "normal")
    return top - LINE
