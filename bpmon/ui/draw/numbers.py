"""The reading with its limits, the cuffs' pressures, and the advice below them."""

from bpmon.limits import MAX_PRESSURE_MMHG
from bpmon.present.alarm_words import ARROWS, breaches, limit_span
from bpmon.present.units import MMHG, Unit, number
from bpmon.present.words import SHORT_NAMES
from bpmon.ui.canvas import Canvas, Ink, Span, wrap
from bpmon.ui.draw.digits import SIZES, digits_width, draw_digits
from bpmon.ui.scene import Cuffs, ShownReading

ROWS_AROUND_FIGURES = 3  # the title, the labels and the limits
GAUGE_X = 12
FULL_CUFFS_ROWS = 6


def draw_reading(reading: ShownReading, unit: Unit, canvas: Canvas) -> None:
    """The largest figures that fit, down to plain text."""
    fitting = [
        rows for rows in SIZES if rows + ROWS_AROUND_FIGURES <= canvas.height and _width(rows, unit) <= canvas.width
    ]
    if not fitting:
        caveat = f"{reading.caveat} ".lstrip()
        canvas.spans(
            0, 0, [(caveat, Ink.MEDIUM_BAR), (f"{_plain(reading, unit)} ", Ink.BRIGHT), (reading.when, Ink.TEXT)]
        )
        return
    name = f"{reading.caveat} reading" if reading.caveat else "Reading"
    title, note = (f"{name}, {reading.when}", _plain(reading, unit)) if reading.when else (name, "")
    canvas.title(title, note, Ink.MEDIUM_BAR if reading.caveat else Ink.BRIGHT)
    _draw_figures(reading, unit, max(fitting), canvas)


def _plain(reading: ShownReading, unit: Unit) -> str:
    return f"{unit.pressures(reading)} P {number(reading.hr)}"


def _widest(unit: Unit) -> str:
    return unit.number(MAX_PRESSURE_MMHG)


def _width(rows: int, unit: Unit) -> int:
    return digits_width(f"{_widest(unit)}/{_widest(unit)}000", rows) + _mean_width(rows, unit)


def _mean_width(rows: int, unit: Unit) -> int:
    return 8 if rows == min(SIZES) else digits_width(_widest(unit), rows - 2) + 2


def _draw_figures(reading: ShownReading, unit: Unit, rows: int, canvas: Canvas) -> None:
    spare, room = (canvas.width - _width(rows, unit)) // 3, digits_width(_widest(unit), rows)
    sbp, dbp, mean, pulse = (unit.vital(field, getattr(reading, field)) for field in SHORT_NAMES)
    dbp_x = draw_digits(canvas, room, 1, "/", rows, Ink.OLD)
    mean_x = dbp_x + room + spare
    pulse_end = mean_x + _mean_width(rows, unit) + spare + digits_width("000", rows)
    inks = {field: _ink(reading, field) for field in SHORT_NAMES}
    draw_digits(canvas, room - digits_width(sbp, rows), 1, sbp, rows, inks["sbp"])
    draw_digits(canvas, dbp_x, 1, dbp, rows, inks["dbp"])
    if rows == min(SIZES):
        canvas.text(mean_x, rows, f"({mean})", inks["map"])
    else:
        draw_digits(canvas, mean_x, 3, mean, rows - 2, inks["map"])
    draw_digits(canvas, pulse_end - digits_width(pulse, rows), 1, pulse, rows, inks["hr"])
    broken = {} if reading.caveat else breaches(alarm.code for alarm in reading.alarms)
    # Systolic and pulse stand against their right edges, as their figures do.
    for field, x, from_right, unit_name in (
        ("sbp", room - 1, True, ""),
        ("dbp", dbp_x, False, unit.name),
        ("map", mean_x, False, ""),
        ("hr", pulse_end - 1, True, "/min"),
    ):
        label = " ".join(filter(None, (SHORT_NAMES[field], ARROWS.get(broken.get(field, "")), unit_name)))
        limits = limit_span(reading.limits, field, unit) if reading.limits else ""
        canvas.text(x - len(label) * from_right, rows + 1, label, inks[field] if field in broken else Ink.TEXT)
        canvas.text(x - len(limits) * from_right, rows + 2, limits, Ink.OLD)


def _ink(reading: ShownReading, field: str) -> Ink:
    if reading.caveat or getattr(reading, field) is None:
        return Ink.OLD
    for alarm in reading.alarms:
        if field in breaches([alarm.code]):
            return Ink.HIGH if alarm.priority == "high" else Ink.MEDIUM
    return Ink.PULSE if field == "hr" else Ink.BRIGHT


def draw_large_cuff(name: str, mmhg: float | None, earlier: ShownReading, unit: Unit, canvas: Canvas) -> None:
    """During a measurement, with the earlier reading in small type."""
    fitting = [rows for rows in SIZES if rows < canvas.height and digits_width(_widest(unit), rows) < canvas.width]
    x = y = 0
    if rows := max(fitting, default=0):
        canvas.title(f"{name} cuff", unit.amount(mmhg), ink := Ink.ARM if name == "Arm" else Ink.WRIST)
        x, figures = digits_width(_widest(unit), rows), unit.number(mmhg)
        draw_digits(canvas, x - digits_width(figures, rows), 1, figures, rows, ink)
        x, y = canvas.text(x, rows, unit.name) + 2, 2
    if earlier.when:
        canvas.text(x, y + bool(rows), _plain(earlier, unit), Ink.OLD)
        canvas.text(x, y + (not rows), f"Last, {earlier.when}", Ink.OLD)


def draw_cuffs(cuffs: Cuffs, unit: Unit, canvas: Canvas) -> None:
    gauges = [("Arm", cuffs.arm_mmhg, Ink.ARM)]
    if cuffs.second_name:
        gauges.append((cuffs.second_name, cuffs.second_mmhg, Ink.WRIST))
    if canvas.height < FULL_CUFFS_ROWS:
        x = canvas.spans(0, 0, [(f"{name} {unit.number(mmhg)} ", ink) for name, mmhg, ink in gauges])
        canvas.text(*((0, 1) if canvas.height > 1 else (x, 0)), f"{cuffs.phase}  {cuffs.footnote}".strip(), Ink.BRIGHT)
        return
    canvas.title("Cuffs", unit.name if cuffs.target_mmhg is None else f"target {unit.amount(cuffs.target_mmhg)}")
    step = 2 if canvas.height >= FULL_CUFFS_ROWS + 2 else 1
    for index, (name, mmhg, ink) in enumerate(gauges):
        canvas.spans(0, 1 + index * step, [(f"{name:<7}", ink), (f"{unit.number(mmhg):>4}", Ink.BRIGHT)])
        _draw_bar(canvas, GAUGE_X, 1 + index * step, (mmhg or 0) / MAX_PRESSURE_MMHG, ink)
    _draw_progress(cuffs, 1 + 2 * step, canvas)
    canvas.paragraph(0, 2 + 2 * step + (cuffs.progress is not None), cuffs.footnote, Ink.KEY)


def draw_manometer(name: str, mmhg: float | None, cuffs: Cuffs, canvas: Canvas) -> None:
    """In mmHg, as the bench's limits and reference gauges are."""
    ink = Ink.ARM if name == "arm" else Ink.WRIST
    canvas.title(f"Manometer, {name}", MMHG.amount(mmhg, 1))
    rows = max(
        (rows for rows in SIZES if rows + 4 <= canvas.height and digits_width("000", rows) <= canvas.width), default=0
    )
    if rows:
        draw_digits(canvas, 0, 1, f"{number(mmhg):>3}", rows, ink)
    _draw_bar(canvas, 0, rows + 1, (mmhg or 0) / MAX_PRESSURE_MMHG, ink)
    _draw_progress(cuffs, rows + 2, canvas)


def _draw_progress(cuffs: Cuffs, y: int, canvas: Canvas) -> None:
    canvas.text(0, y, cuffs.phase, Ink.BRIGHT)
    if cuffs.progress is not None:
        canvas.right(y, f"{cuffs.progress:.0%}")
        _draw_bar(canvas, 0, y + 1, cuffs.progress, Ink.TEXT)


def _draw_bar(canvas: Canvas, x: int, y: int, share: float, ink: Ink) -> None:
    room = canvas.width - x
    filled = round(min(max(share, 0), 1) * room)
    canvas.spans(x, y, [("█" * filled, ink), ("░" * (room - filled), Ink.RULE)])


def remark_rows(remarks: tuple[Span, ...], width: int) -> int:
    return sum(len(wrap(text, width)) for text, _ in remarks)


def draw_remarks(remarks: tuple[Span, ...], canvas: Canvas) -> None:
    y = 0
    for text, ink in remarks:
        y = canvas.paragraph(0, y, text, ink)
    if y > canvas.height:
        canvas.right(canvas.height - 1, "… d: more", Ink.KEY)
