"""What was found, in small type: the table of methods, and a logged row's ink."""

from bpmon.model.estimates import Estimate, Pressures
from bpmon.model.log_row import Row
from bpmon.model.result import Result
from bpmon.present import words
from bpmon.present.units import Unit
from bpmon.ui.canvas import Canvas, Ink, Line

NAME_WIDTH = 14
WIDE_TABLE = 46  # from here there is room for the uncertainties


def draw_methods(result: Result | None, unit: Unit, canvas: Canvas) -> None:
    wide = canvas.width >= WIDE_TABLE
    cell = 9 if wide else 5
    canvas.title("Methods")
    headings = "".join(f"{words.SHORT_NAMES[field]:>4}".ljust(cell) for field in words.PRESSURES)
    canvas.text(NAME_WIDTH - 1, 0, f" {headings}")
    if result is None:
        return
    found: dict[str, Pressures] = dict(words.shown_methods(result).by_name())
    if result.reference:
        found["reference"] = result.reference
    for y, (name, estimate) in enumerate(found.items(), 1):
        canvas.text(0, y, words.method_name(name).capitalize())
        x = NAME_WIDTH
        for field in words.PRESSURES:
            used = result.source.get(field) == name and result.status == "ok"
            text = f"{unit.number(getattr(estimate, field)):>4}{'*' * used}"
            if wide and isinstance(estimate, Estimate) and (spread := getattr(estimate.uncertainty, field, None)):
                text = f"{text}±{unit.number(spread)}"
            x = canvas.text(x, y, text.ljust(cell), Ink.BRIGHT if used else Ink.TEXT)
        if isinstance(estimate, Estimate) and estimate.quality != "good":
            canvas.text(x, y, f" {estimate.quality}" if wide else "?", Ink.MEDIUM)
    for y, line in enumerate(_extras(result, unit), len(found) + 1):
        canvas.spans(0, y, line)


def _extras(result: Result, unit: Unit) -> list[Line]:
    texts = []
    if (rtf := words.shown_methods(result).rtf) and rtf.intra_arterial_estimate is not None:
        texts.append(f"Intra-arterial SYS about {unit.number(rtf.intra_arterial_estimate)}")
    if contour := result.contour:
        texts.append(f"Upstroke {contour.upstroke_ms:.0f} ms, {contour.amplitude_pa:.0f} Pa")
    if result.status == "ok" and (half := (result.envelope or {}).get("50")) and half.ratio is not None:
        texts.append(f"Envelope high/low {half.ratio:.2f}")
    return [((text, Ink.TEXT),) for text in texts]


def row_ink(row: Row) -> Ink:
    if row.void:
        return Ink.STRUCK
    return Ink.MEDIUM if row.status != "ok" else Ink.HIGH if row.alarms else Ink.BRIGHT
