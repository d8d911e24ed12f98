"""The reading and the cuff pressures."""

from bpmon.limits import MAX_PRESSURE_MMHG
from bpmon.ui.canvas import Canvas, Ink, Span
from bpmon.ui.draw.digits import SIZES, digits_width, draw_digits
from bpmon.ui.scene import Cuffs, Reading
from bpmon.ui.wording import number, pressures

REMARK_ROWS = 2
GAUGE_X = 12


def draw_reading(reading: Reading, remarks: tuple[Span, ...], canvas: Canvas) -> None:
    """The largest figures that fit, down to plain text."""
    fitting = [rows for rows in SIZES if rows + 2 + REMARK_ROWS <= canvas.height and _width(rows) <= canvas.width]
    when = f"OLD, {reading.when}" if reading.old else reading.when
    if fitting:
        plain = f"{pressures(reading)} P {number(reading.hr)}" if when else ""  # for copying, and for screen readers
        canvas.title(f"Reading, {when}" if when else "Reading", plain, Ink.MEDIUM_BAR if reading.old else Ink.BRIGHT)
        _draw_figures(reading, max(fitting), canvas)
        y = max(fitting) + 2
    else:
        x = canvas.text(
            0, 0, f"{'OLD ' if reading.old else ''}{pressures(reading)} ", Ink.OLD if reading.old else Ink.BRIGHT
        )
        canvas.spans(x, 0, [(f"P {number(reading.hr)} ", Ink.PULSE), (reading.when, Ink.TEXT)])
        y = 1
    for text, ink in remarks:
        y = canvas.paragraph(0, y, text, ink)
    if fitting and y > canvas.height:
        canvas.right(canvas.height - 1, "… d: more", Ink.KEY)


def _width(rows: int) -> int:
    return digits_width("000/000000", rows) + _mean_width(rows)


def _mean_width(rows: int) -> int:
    return 8 if rows == min(SIZES) else digits_width("000", rows - 2) + 4


def _draw_figures(reading: Reading, rows: int, canvas: Canvas) -> None:
    ink, pulse_ink = (Ink.OLD, Ink.OLD) if reading.old or not reading.when else (Ink.BRIGHT, Ink.PULSE)
    label_y, spare = rows + 1, (canvas.width - _width(rows)) // 3
    x = draw_digits(canvas, 0, 1, f"{number(reading.sbp):>3}/{number(reading.dbp):<3}", rows, ink) + spare
    canvas.text(digits_width("000", rows) - 4, label_y, "SYS")
    canvas.text(digits_width("000/", rows), label_y, "DIA  mmHg")
    if rows == min(SIZES):
        canvas.text(x, rows, f"({number(reading.map)})", ink)
    else:
        draw_digits(canvas, x, 3, number(reading.map), rows - 2, ink)
    canvas.text(x, label_y, "MEAN")
    x = draw_digits(canvas, x + _mean_width(rows) + spare, 1, f"{number(reading.hr):>3}", rows, pulse_ink)
    canvas.text(x - 11, label_y, "PULSE /min")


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
