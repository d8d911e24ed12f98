"""The reading and the cuff pressures."""

from bpmon.limits import MAX_PRESSURE_MMHG
from bpmon.present.states import pressures
from bpmon.present.words import number
from bpmon.ui.canvas import Canvas, Ink, Span
from bpmon.ui.draw.digits import SIZES, digits_width, draw_digits
from bpmon.ui.scene import Cuffs, ShownReading

REMARK_ROWS = 2
GAUGE_X = 12
LABELS = {"sbp": "SYS", "dbp": "DIA", "map": "MEAN", "hr": "PULSE /min"}


def draw_reading(reading: ShownReading, remarks: tuple[Span, ...], canvas: Canvas) -> None:
    """The largest figures that fit, down to plain text."""
    fitting = [rows for rows in SIZES if rows + 2 + REMARK_ROWS <= canvas.height and _width(rows) <= canvas.width]
    plain = f"{pressures(reading)} P {number(reading.hr)}"
    name = f"{reading.caveat} reading" if reading.caveat else "Reading"
    if fitting:
        title, note = (f"{name}, {reading.when}", plain) if reading.when else (name, "")
        canvas.title(title, note, Ink.MEDIUM_BAR if reading.caveat else Ink.BRIGHT)
        _draw_figures(reading, max(fitting), canvas)
        y = max(fitting) + 2
    else:
        caveat = f"{reading.caveat} ".lstrip()
        canvas.spans(0, 0, [(caveat, Ink.MEDIUM_BAR), (f"{plain} ", Ink.BRIGHT), (reading.when, Ink.TEXT)])
        y = 1
    for text, ink in remarks:
        y = canvas.paragraph(0, y, text, ink)
    if fitting and y > canvas.height:
        canvas.right(canvas.height - 1, "… d: more", Ink.KEY)


def _width(rows: int) -> int:
    return digits_width("000/000000", rows) + _mean_width(rows)


def _mean_width(rows: int) -> int:
    return 8 if rows == min(SIZES) else digits_width("000", rows - 2) + 4


def _draw_figures(reading: ShownReading, rows: int, canvas: Canvas) -> None:
    (sbp_ink, sbp), (dbp_ink, dbp), (map_ink, mean), (hr_ink, pulse) = (_dress(reading, field) for field in LABELS)
    label_y, spare = rows + 1, (canvas.width - _width(rows)) // 3
    x = draw_digits(canvas, 0, 1, f"{number(reading.sbp):>3}", rows, sbp_ink)
    canvas.text(x - len(sbp[0]) - 1, label_y, *sbp)
    x = draw_digits(canvas, x, 1, "/", rows, Ink.OLD)
    canvas.spans(x, label_y, [dbp, (" mmHg", Ink.TEXT)])
    x = draw_digits(canvas, x, 1, f"{number(reading.dbp):<3}", rows, dbp_ink) + spare
    if rows == min(SIZES):
        canvas.text(x, rows, f"({number(reading.map)})", map_ink)
    else:
        draw_digits(canvas, x, 3, number(reading.map), rows - 2, map_ink)
    canvas.text(x, label_y, *mean)
    x = draw_digits(canvas, x + _mean_width(rows) + spare, 1, f"{number(reading.hr):>3}", rows, hr_ink)
    canvas.text(x - len(pulse[0]) - 1, label_y, *pulse)


def _dress(reading: ShownReading, field: str) -> tuple[Ink, Span]:
    """The ink of a value's figures, and its label. One outside its alarm limits gets an arrow."""
    if reading.caveat or getattr(reading, field) is None:
        return Ink.OLD, (LABELS[field], Ink.TEXT)
    for alarm in reading.alarms:
        if arrow := {f"{field}-high": "↑", f"{field}-low": "↓"}.get(alarm.code):
            ink = Ink.HIGH if alarm.priority == "high" else Ink.MEDIUM
            return ink, (f"{LABELS[field]} {arrow}", ink)
    return Ink.PULSE if field == "hr" else Ink.BRIGHT, (LABELS[field], Ink.TEXT)


def draw_cuffs(cuffs: Cuffs, second: str, canvas: Canvas) -> None:
    if canvas.height < 5:
        arm, other = f"Arm {number(cuffs.arm_mmhg)} ", f"{second} {number(cuffs.second_mmhg)} "
        x = canvas.spans(0, 0, [(arm, Ink.ARM), (other, Ink.WRIST)])
        canvas.text(*((0, 1) if canvas.height > 1 else (x, 0)), f"{cuffs.phase}  {cuffs.footnote}".strip(), Ink.BRIGHT)
        return
    canvas.title("Cuffs", "mmHg" if cuffs.target_mmhg is None else f"target {cuffs.target_mmhg:.0f} mmHg")
    step = 2 if canvas.height >= 9 else 1
    for y, name, mmhg, ink in ((1, "Arm", cuffs.arm_mmhg, Ink.ARM), (1 + step, second, cuffs.second_mmhg, Ink.WRIST)):
        canvas.spans(0, y, [(f"{name:<7}", ink), (f"{number(mmhg):>4}", Ink.BRIGHT)])
        draw_bar(canvas, GAUGE_X, y, (mmhg or 0) / MAX_PRESSURE_MMHG, ink)
    canvas.text(GAUGE_X, 2 + step, "0")
    canvas.right(2 + step, f"{MAX_PRESSURE_MMHG:.0f}")
    y = 2 + 2 * step
    canvas.text(0, y, cuffs.phase, Ink.BRIGHT)
    if cuffs.progress is not None:
        canvas.right(y, f"{cuffs.progress:.0%}")
        draw_bar(canvas, 0, y + 1, cuffs.progress, Ink.TEXT)
    canvas.text(0, y + 2, cuffs.footnote, Ink.KEY)


def draw_bar(canvas: Canvas, x: int, y: int, share: float, ink: Ink) -> None:
    room = canvas.width - x
    filled = round(min(max(share, 0), 1) * room)
    canvas.spans(x, y, [("█" * filled, ink), ("░" * (room - filled), Ink.RULE)])


def draw_manometer(name: str, mmhg: float | None, cuffs: Cuffs, canvas: Canvas) -> None:
    ink = Ink.ARM if name == "arm" else Ink.WRIST
    canvas.title(f"Manometer, {name}", f"{number(mmhg, 1)} mmHg")
    rows = max(
        (rows for rows in SIZES if rows + 5 <= canvas.height and digits_width("000", rows) <= canvas.width), default=0
    )
    if rows:
        draw_digits(canvas, 0, 1, f"{number(mmhg):>3}", rows, ink)
    draw_bar(canvas, 0, rows + 1, (mmhg or 0) / MAX_PRESSURE_MMHG, ink)
    canvas.text(0, rows + 3, cuffs.phase, Ink.BRIGHT)
    if cuffs.progress is not None:
        canvas.right(rows + 3, f"{cuffs.progress:.0%}")
        draw_bar(canvas, 0, rows + 4, cuffs.progress, Ink.TEXT)
