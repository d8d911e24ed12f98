"""What the dashboard shows at one moment, whether live or played back."""

from typing import NamedTuple

from bpmon.model.alarm import MARKS, Alarm
from bpmon.model.events import AlarmChanged, Event, Noticed, PhaseBegan
from bpmon.model.result import Result
from bpmon.present.states import STATUSES
from bpmon.ui.canvas import Ink, Line, Span
from bpmon.ui.sample_buffer import Signals

NOT_SAVED = "not-saved"
_EVENT_INKS = {"fault": Ink.HIGH, "high": Ink.HIGH, "medium": Ink.MEDIUM, "warning": Ink.MEDIUM, "aborted": Ink.MEDIUM}


class ShownReading(NamedTuple):
    sbp: int | None = None
    map: int | None = None
    dbp: int | None = None
    hr: int | None = None
    when: str = ""
    caveat: str = ""  # why it may no longer hold
    alarms: tuple[Alarm, ...] = ()


class Cuffs(NamedTuple):
    arm_mmhg: float | None = None
    second_mmhg: float | None = None
    target_mmhg: float | None = None
    phase: str = ""
    progress: float | None = None
    footnote: str = ""


class Scene(NamedTuple):
    reading: ShownReading
    remarks: tuple[Span, ...]
    cuffs: Cuffs
    second: str  # what the wrist channels hold: Wrist, Forearm, Finger or Distal
    signals: Signals
    shown: int  # samples so far
    sweeping: bool
    result: Result | None
    events: tuple[Line, ...]
    recent: tuple[Line, ...] = ()


def unsaved(result: Result | None) -> bool:
    return result is not None and any(warning.code == NOT_SAVED for warning in result.warnings)


def remarks_on(result: Result) -> tuple[Span, ...]:
    """What the operator must know about a result, most urgent first."""
    lost = [(f"NOT SAVED: {notice.message}", Ink.HIGH) for notice in result.warnings if notice.code == NOT_SAVED]
    others = [(f"! {notice.message}", Ink.MEDIUM) for notice in result.warnings if notice.code != NOT_SAVED]
    if result.status == "ok":
        return (*lost, *others)
    reason = f"{STATUSES[result.status]}: {result.reason.message if result.reason else ''}"
    return (reason, Ink.HIGH if result.status == "fault" else Ink.MEDIUM), *lost, *others


def event_line(when: str, event: Event) -> Line:
    said: Span
    match event.detail:
        case PhaseBegan(phase):
            said = phase, Ink.TEXT
        case AlarmChanged("raised", priority, message):
            said = f"{MARKS[priority]} {message}", _EVENT_INKS.get(priority, Ink.TEXT)
        case Noticed(kind):
            said = event.label, _EVENT_INKS.get(kind, Ink.TEXT)
        case _:
            said = event.label, Ink.TEXT
    return (f"{when} ", Ink.TEXT), said
