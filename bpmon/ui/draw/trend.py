"""A patient's readings against time: a bar from diastolic to systolic for each, over the alarm limits."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache

from bpmon.model.alarm import AlarmLimits
from bpmon.model.log_row import Row
from bpmon.present.alarm_words import breach_arrows, limit_range, limit_span
from bpmon.present.units import Unit
from bpmon.present.words import SHORT_NAMES
from bpmon.ui.canvas import Canvas, Ink
from bpmon.ui.plot import Plot

DAY_S = 86_400
AXIS_WIDTH = 5
LEAST_SPAN_S = 600
MARGIN_MMHG = 5
ALL_LIMITS_ROWS = 8  # with fewer, only the outer two limits get a line
PULSE_ROWS = 10  # from here there is a row for the pulse
TICK_CELLS = 9
_TICKS_S = [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)]
_TICKS_S += [DAY_S * days for days in (1, 2, 7, 14, 30, 90, 365)]


def trend_rows(rows: Iterable[Row]) -> tuple[Row, ...]:
    """Those that belong on a time axis."""
    return tuple(row for row in rows if row.counts and row.sbp is not None and row.time and not row.doubtful_time)


@lru_cache(maxsize=1)
def last_day(rows: tuple[Row, ...]) -> tuple[Row, ...]:
    """Up to the newest reading, which comes first."""
    kept = trend_rows(rows)
    return tuple(row for row in kept if _time_s(kept[0]) - _time_s(row) <= DAY_S)


def draw_trend(title: str, rows: Sequence[Row], limits: AlarmLimits | None, unit: Unit, canvas: Canvas) -> None:
    """`rows` are `trend_rows`, newest first."""
    spans = [f"{SHORT_NAMES[vital]} {limit_span(limits, vital, unit)}" for vital in ("sbp", "dbp") if limits]
    canvas.title(title, f"limits {', '.join(spans)}" if spans else unit.name)
    if not rows:
        canvas.text(0, 1, "No readings.")
        return
    lines = sorted(limit for vital in ("sbp", "dbp") if limits for limit in limit_range(limits, vital))
    low, high = min(_pressures(rows) + lines), max(_pressures(rows) + lines)
    with_pulse = canvas.height >= PULSE_ROWS
    area = canvas.part(AXIS_WIDTH, 1, canvas.width, canvas.height - 2 - with_pulse)
    plot = Plot(area, _time_range(rows), (low - MARGIN_MMHG, high + MARGIN_MMHG))
    shown_lines = lines if area.height >= ALL_LIMITS_ROWS else lines[:1] + lines[-1:]
    for mmhg in (low, high, *shown_lines):
        canvas.text(0, plot.row(mmhg) + 1, f"{unit.number(mmhg):>4}")
    for mmhg in shown_lines:
        area.text(0, plot.row(mmhg), "·" * area.width, Ink.OLD)
    columns: dict[int, list[Row]] = {}
    for row in rows:
        columns.setdefault(plot.column(_time_s(row)), []).append(row)
    for sharing in columns.values():
        _draw_bar(sharing, plot)
    if with_pulse:
        _draw_pulses(rows, plot, canvas)
    _draw_time_axis(rows, plot, canvas)


def _time_s(row: Row) -> float:
    return datetime.fromisoformat(row.time).timestamp()


def _time_range(rows: Sequence[Row]) -> tuple[float, float]:
    times_s = [_time_s(row) for row in rows]
    span_s = max(max(times_s) - min(times_s), LEAST_SPAN_S)
    return max(times_s) - 1.05 * span_s, max(times_s) + 0.05 * span_s


def _pressures(rows: Sequence[Row]) -> list[float]:
    return [mmhg for row in rows for mmhg in (row.sbp, row.dbp) if mmhg is not None]


def _draw_bar(rows: Sequence[Row], plot: Plot) -> None:
    """Readings that fall in one column share a bar, which is marked if any of them broke a limit."""
    low, high, time_s = min(_pressures(rows)), max(_pressures(rows)), _time_s(rows[0])
    arrows = breach_arrows(code for row in rows for code in row.alarms.split())
    plot.bar(time_s, low, high, Ink.HIGH if arrows else Ink.ARM)
    if arrows:
        plot.canvas.text(plot.column(time_s), max(plot.row(high) - 1, 0), arrows[-1], Ink.HIGH)


def _draw_pulses(rows: Sequence[Row], plot: Plot, canvas: Canvas) -> None:
    """Figures under the bars, from the newest back, wherever there is room."""
    y, free_x = canvas.height - 2, canvas.width + 1
    canvas.text(0, y, "/min", Ink.PULSE)
    for row in rows:
        text = str(row.hr or "")
        x = min(AXIS_WIDTH + plot.column(_time_s(row)) - len(text) // 2, canvas.width - len(text))
        if text and x >= AXIS_WIDTH and x + len(text) < free_x:
            canvas.text(x, y, text, Ink.PULSE)
            free_x = x


def _draw_time_axis(rows: Sequence[Row], plot: Plot, canvas: Canvas) -> None:
    """Round times on the newest reading's clock, and the date at midnight."""
    newest = datetime.fromisoformat(rows[0].time)
    offset_s = offset.total_seconds() if (offset := newest.utcoffset()) else 0
    first_s, last_s = _time_range(rows)
    most = max(plot.canvas.width // TICK_CELLS, 1)
    step_s = next((step_s for step_s in _TICKS_S if (last_s - first_s) / step_s <= most), (last_s - first_s) / most)
    for tick in range(math.ceil((first_s + offset_s) / step_s), math.floor((last_s + offset_s) / step_s) + 1):
        moment = datetime.fromtimestamp(time_s := tick * step_s - offset_s, newest.tzinfo)
        dated = step_s >= DAY_S or not (moment.hour or moment.minute)
        label = f"{moment:%Y-%m}" if step_s > 30 * DAY_S else f"{moment:%d %b}" if dated else f"{moment:%H:%M}"
        canvas.text(min(AXIS_WIDTH + plot.column(time_s) - 2, canvas.width - len(label)), canvas.height - 1, label)
