"""What the dashboard shows at one moment, whether live or played back."""

from typing import NamedTuple

from bpmon.model.alarm import Alarm
from bpmon.model.result import Result
from bpmon.present.states import STATUSES
from bpmon.ui.canvas import Ink, Line, Span
from bpmon.ui.sample_buffer import Signals

NOT_SAVED = "not-saved"
_EVENT_INKS = {"fault": Ink.HIGH, "***": Ink.HIGH, "**": Ink.MEDIUM, "warning": Ink.MEDIUM, "aborted": Ink.MEDIUM}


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


def event_line(when: str, label: str) -> Line:
    short = label.removeprefix("phase ").removeprefix("alarm raised ")
    return (f"{when} ", Ink.TEXT), (short, _EVENT_INKS.get(short.partition(" ")[0], Ink.TEXT))
