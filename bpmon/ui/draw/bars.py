"""The three bars that every screen has: banner, alarms and keys."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from bpmon.model.alarm import MARKS, Alarm, Priority
from bpmon.present.states import countdown
from bpmon.present.words import SIMULATED
from bpmon.ui.canvas import Canvas, Ink, Line, wrap

_ALARM_INKS: dict[Priority, tuple[Ink, Ink]] = {  # dark and lit
    "high": (Ink.HIGH, Ink.HIGH_BAR),
    "medium": (Ink.MEDIUM, Ink.MEDIUM_BAR),
    "low": (Ink.LOW_BAR, Ink.LOW_BAR),
}
FLASH_HZ: dict[Priority, float] = {"high": 2.0, "medium": 0.6, "low": 0.0}


class Hint(NamedTuple):
    key: str  # as Textual names it, for a click to press
    shown: str
    label: str
    rank: int  # where room is short, the lowest give way first


def is_lit(alarm: Alarm, time_s: float) -> bool:
    return alarm.acknowledged or time_s * FLASH_HZ[alarm.priority] % 1 < 0.5


def draw_banner(simulated: bool, unsaved: bool, patient: str, heading: str, status: str, canvas: Canvas) -> None:
    """Where room is short, the heading gives way first, then the status, and the patient last."""
    ink = Ink.SIMULATED if simulated else Ink.SELECTED
    canvas.text(0, 0, " " * canvas.width, ink)
    x = canvas.text(0, 0, f" {SIMULATED} ", ink) if simulated else 0
    x = canvas.text(x, 0, " NOT SAVED ", Ink.HIGH_BAR) if unsaved else x
    x = canvas.text(x, 0, f" {patient} ", Ink.BRIGHT) if patient else x
    end = canvas.right(0, f" {status} ", ink) if x + len(status) + 2 <= canvas.width else canvas.width
    canvas.part(x, 0, end - x, 1).text(1, 0, heading, ink)


def alarm_rows(alarms: Sequence[Alarm], silenced_s: int, width: int) -> list[tuple[Alarm, str]]:
    """Those that wait for the operator come first, each in full."""
    rows = []
    for index, alarm in enumerate(sorted(alarms, key=lambda alarm: alarm.acknowledged)):
        notes = ["acknowledged"] * alarm.acknowledged
        notes += [f"silenced {countdown(silenced_s)}"] * bool(silenced_s and not index)
        text = f"{MARKS[alarm.priority]} {alarm.message}" + (f" [{', '.join(notes)}]" if notes else "")
        rows += [(alarm, line) for line in wrap(text, width)]
    return rows


def draw_alarms(rows: Sequence[tuple[Alarm, str]], lit: Sequence[Alarm], canvas: Canvas) -> None:
    shown, ink = rows[: canvas.height], Ink.TEXT
    for y, (alarm, line) in enumerate(shown):
        ink = _ALARM_INKS[alarm.priority][alarm in lit]
        canvas.text(0, y, line + " " * (canvas.width - cell_len(line)), ink)
    if len(rows) > len(shown):
        hidden = len({alarm for alarm, _ in rows} - {alarm for alarm, _ in shown})
        canvas.right(canvas.height - 1, f" [+{hidden} more]" if hidden else "…", ink)


def placed_keys(stop: str, hints: Sequence[Hint], width: int) -> Iterator[tuple[range, Hint]]:
    """The columns of each hint that fits to the right of the stop key."""
    x, kept = len(stop) + 3 if stop else 0, list(hints)
    while kept and x + sum(len(hint.shown) + len(hint.label) + 3 for hint in kept) - 2 > width:
        kept.remove(min(reversed(kept), key=lambda hint: hint.rank))
    for hint in kept:
        yield range(x, end := x + len(hint.shown) + 1 + len(hint.label)), hint
        x = end + 2


def draw_keys(stop: str, hints: Sequence[Hint], canvas: Canvas) -> None:
    if stop:
        canvas.text(0, 0, f" {stop} ", Ink.HIGH_BAR)
    for columns, hint in placed_keys(stop, hints, canvas.width):
        canvas.spans(columns.start, 0, [(hint.shown, Ink.KEY), (f" {hint.label}", Ink.TEXT)])


def draw_lines(title: str, note: str, lines: Sequence[Line], canvas: Canvas) -> None:
    canvas.title(title, note)
    for y, line in enumerate(lines[: canvas.height], 1):
        canvas.spans(0, y, line)
