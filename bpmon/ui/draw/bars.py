"""The three rows that every screen has: banner, alarms and keys."""

from collections.abc import Sequence

from bpmon.model.alarm import MARKS, Alarm, Priority
from bpmon.present.states import countdown
from bpmon.ui.canvas import Canvas, Ink, Line

Hint = tuple[str, str]  # a key and what it does

_ALARM_INKS: dict[Priority, tuple[Ink, Ink]] = {  # dark and lit
    "high": (Ink.HIGH, Ink.HIGH_BAR),
    "medium": (Ink.MEDIUM, Ink.MEDIUM_BAR),
    "low": (Ink.LOW_BAR, Ink.LOW_BAR),
}
FLASH_HZ: dict[Priority, float] = {"high": 2.0, "medium": 0.6, "low": 0.0}


def is_lit(alarm: Alarm, time_s: float) -> bool:
    return alarm.acknowledged or time_s * FLASH_HZ[alarm.priority] % 1 < 0.5


def draw_banner(simulated: bool, unsaved: bool, heading: str, status: str, canvas: Canvas) -> None:
    ink = Ink.SIMULATED if simulated else Ink.SELECTED
    canvas.text(0, 0, " " * canvas.width, ink)
    x = canvas.text(0, 0, " SIMULATED ", ink) if simulated else 0
    x = canvas.text(x, 0, " NOT SAVED ", Ink.HIGH_BAR) if unsaved else x
    end = canvas.right(0, f" {status} ", ink) if x + len(status) + 12 < canvas.width else canvas.width
    canvas.part(x, 0, end - x, 1).text(1, 0, heading, ink)


def draw_alarms(alarms: Sequence[Alarm], lit: Sequence[Alarm], silenced_s: int, canvas: Canvas) -> None:
    """One alarm a row, and a count of those that find none."""
    shown = sorted(alarms, key=lambda alarm: alarm.acknowledged)[: canvas.height]
    for y, alarm in enumerate(shown):
        ink = _ALARM_INKS[alarm.priority][alarm in lit]
        notes = ["acknowledged"] * alarm.acknowledged
        if y == len(shown) - 1:
            notes += [f"silenced {countdown(silenced_s)}"] * bool(silenced_s)
            notes += [f"+{len(alarms) - len(shown)} more"] * (len(alarms) > len(shown))
        canvas.text(0, y, " " * canvas.width, ink)
        note = f" [{', '.join(notes)}]"
        end = canvas.right(y, note, ink) if notes and canvas.width > 2 * len(note) else canvas.width
        canvas.part(0, y, end, 1).text(0, 0, f"{MARKS[alarm.priority]} {alarm.message}", ink)


def draw_keys(stop: str, hints: Sequence[Hint], last: Sequence[Hint], canvas: Canvas) -> None:
    """The stop key comes first. Where room is short, `hints` give way before `last`."""
    x = canvas.text(0, 0, f" {stop} ", Ink.HIGH_BAR) + 1 if stop else 0
    kept = [*hints, *last]
    while kept and x + sum(len(key) + len(label) + 3 for key, label in kept) - 2 > canvas.width:
        del kept[max(len(kept) - len(last) - 1, 0)]
    for key, label in kept:
        x = canvas.spans(x, 0, [(key, Ink.KEY), (f" {label}", Ink.TEXT)]) + 2


def draw_lines(title: str, note: str, lines: Sequence[Line], canvas: Canvas) -> None:
    canvas.title(title, note)
    for y, line in enumerate(lines[: canvas.height], 1):
        canvas.spans(0, y, line)
