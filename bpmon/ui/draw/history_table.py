"""The results log as a table, and one patient's trends."""

from collections.abc import Sequence

from bpmon.present import states
from bpmon.present.words import number
from bpmon.store.store import Row
from bpmon.ui.canvas import Canvas, Ink

LEVELS = " ▁▂▃▄▅▆▇█"
LEAST_TREND_SPAN = 20  # so that a steady value looks steady
TREND_X = 16
TRENDS = (("SYS", "sbp", Ink.ARM), ("DIA", "dbp", Ink.WRIST), ("Pulse", "hr", Ink.PULSE))


def draw_rows(title: str, note: str, rows: Sequence[Row], selected: int, remark: str, canvas: Canvas) -> None:
    canvas.title(title, note)
    patient_width = min(max(canvas.width // 4 - 8, 6), 30)
    _draw_row(canvas, 1, patient_width, ("  Time", "Patient", "Mode", "SYS/DIA (MAP)", "Pulse", "Remarks"), Ink.KEY)
    page = max(canvas.height - 3, 1)
    first = selected // page * page
    for index, row in enumerate(rows[first : first + page], first):
        reading = states.pressures(row) if row.status == "ok" else states.STATUSES[row.status]
        when = f"{'>' if index == selected else ' '} {states.wall_clock(row.time)[:16]}"
        cells = (when, row.patient, row.mode or "", reading, number(row.hr), _remarks(row))
        ink = Ink.SELECTED if index == selected else Ink.TEXT if row.status == "ok" else Ink.MEDIUM
        _draw_row(canvas, index - first + 2, patient_width, cells, ink)
    canvas.text(
        0, canvas.height - 1 if rows else 2, remark or (rows[selected].reason if rows else "") or "", Ink.MEDIUM
    )


def _draw_row(canvas: Canvas, y: int, patient_width: int, cells: Sequence[str], ink: Ink) -> None:
    canvas.text(0, y, " " * canvas.width, ink)
    x = 0
    for text, width in zip(cells, (18, patient_width, 8, 13, 5, canvas.width), strict=True):
        canvas.part(x, y, width, 1).text(0, 0, text, ink)
        x += width + 1


def _remarks(row: Row) -> str:
    reference = f"ref {number(row.reference_sbp)}/{number(row.reference_dbp)}" * row.has_reference
    parts = ("SIMULATED" * row.simulated, row.reason_code, row.warnings, reference, *row.notes.splitlines())
    return ", ".join(filter(None, parts))


def draw_trends(rows: Sequence[Row], selected: int, canvas: Canvas) -> None:
    """The selected row's patient, with simulated and real readings kept apart."""
    if not rows:
        canvas.title("Trends")
        return
    chosen = rows[selected]
    alike = [
        row for row in rows if (row.patient, row.simulated, row.status) == (chosen.patient, chosen.simulated, "ok")
    ]
    alike = alike[: max(canvas.width - TREND_X, 1)][::-1]
    name = f"Trends: {chosen.patient or 'no patient ID'}{', simulated' * chosen.simulated}"
    canvas.title(name, f"last {len(alike)}, oldest first")
    for (label, field, ink), part in zip(
        TRENDS, canvas.part(0, 1, canvas.width, canvas.height).stacked(3), strict=True
    ):
        _draw_sparkline(label, [getattr(row, field) for row in alike], ink, part)


def _draw_sparkline(label: str, values: Sequence[int | None], ink: Ink, canvas: Canvas) -> None:
    known = [value for value in values if value is not None]
    canvas.text(0, canvas.height - 1, f"{label:<6}{min(known)}-{max(known)}" if known else label, ink)
    if not known:
        return
    span = max(max(known) - min(known), LEAST_TREND_SPAN)
    floor, steps = (max(known) + min(known) - span) / 2, 8 * canvas.height - 2
    cells = min(max((canvas.width - TREND_X) // len(values), 1), 3)
    heights = [0 if value is None else 1 + round((value - floor) / span * steps) for value in values]
    for row in range(canvas.height):
        bars = (LEVELS[min(max(height - 8 * row, 0), 8)] for height in heights)
        canvas.text(
            TREND_X, canvas.height - 1 - row, "".join((bar * max(cells - 1, 1)).ljust(cells) for bar in bars), ink
        )
