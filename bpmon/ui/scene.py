"""What the dashboard shows at one moment, whether live or played back."""

from collections.abc import Container
from typing import NamedTuple

from bpmon.model.alarm import Alarm, AlarmLimits
from bpmon.model.coaching import Coaching
from bpmon.model.events import AlarmChanged, Event, Noticed
from bpmon.model.log_row import Row
from bpmon.model.result import Result
from bpmon.present import words
from bpmon.present.states import STATUSES, describe_event
from bpmon.present.units import Unit
from bpmon.ui.canvas import Ink, Line, Span
from bpmon.ui.sample_buffer import Signals

NOT_SAVED = "not-saved"
_EVENT_INKS = {"fault": Ink.HIGH, "high": Ink.HIGH, "low": Ink.TEXT}


class ShownReading(NamedTuple):
    sbp: int | None = None
    dbp: int | None = None
    map: int | None = None
    hr: int | None = None
    when: str = ""
    caveat: str = ""  # why it may no longer hold
    alarms: tuple[Alarm, ...] = ()
    limits: AlarmLimits | None = None


class Cuffs(NamedTuple):
    arm_mmhg: float | None = None
    second_mmhg: float | None = None
    second_name: str = ""  # empty on a rig with one cuff
    target_mmhg: float | None = None
    phase: str = ""
    progress: float | None = None
    footnote: str = ""


class PulseSensor(NamedTuple):
    name: str
    pulse: str  # the channel that is swept
    pressure: str = ""  # the channel in mmHg; a sensor in its own unit has none


ARM_CUFF = PulseSensor("Arm", "arm_pulse", "arm_mmhg")
WRIST_CUFF = PulseSensor("Wrist", "wrist_pulse", "wrist_mmhg")
_BELOW_THE_ARM = (
    WRIST_CUFF,
    PulseSensor("Forearm", "forearm_pulse", "forearm_mmhg"),
    PulseSensor("Finger", "finger_mmhg", "finger_mmhg"),
    PulseSensor("Distal", "distal"),
)


class Scene(NamedTuple):
    unit: Unit
    reading: ShownReading
    remarks: tuple[Span, ...]
    cuffs: Cuffs
    second: PulseSensor | None
    signals: Signals
    shown: int  # samples so far
    sweeping: bool
    result: Result | None
    events: tuple[Line, ...]
    recent: tuple[Row, ...] = ()  # newest first
    large_cuff: tuple[str, float | None] | None = None  # a cuff's name and mmHg, in place of the reading
    coaching: Coaching | None = None


def second_sensor(channels: Container[str]) -> PulseSensor | None:
    return next((sensor for sensor in _BELOW_THE_ARM if sensor.pulse in channels), None)


def unsaved(result: Result | None) -> bool:
    return result is not None and any(warning.code == NOT_SAVED for warning in result.warnings)


def remarks_on(result: Result) -> tuple[Span, ...]:
    """What the operator must know about a result, most urgent first."""
    remarks = [(f"{words.STRUCK_OUT.upper()}: {result.void}", Ink.MEDIUM)] if result.void else []
    if result.status != "ok":
        reason = f"{STATUSES[result.status]}: {result.reason.message if result.reason else ''}"
        remarks.append((reason, Ink.HIGH if result.status == "fault" else Ink.MEDIUM))
    remarks += [(f"NOT SAVED: {notice.message}", Ink.HIGH) for notice in result.warnings if notice.code == NOT_SAVED]
    if result.category and not result.void:
        remarks.append((f"Class: {result.category}", Ink.MEDIUM if result.category == "low" else Ink.TEXT))
    return *remarks, *((f"! {notice.message}", Ink.MEDIUM) for notice in result.warnings if notice.code != NOT_SAVED)


def event_line(when: str, event: Event, unit: Unit) -> Line:
    match event.detail:
        case AlarmChanged("raised", gravity, _) | Noticed(gravity, _):
            ink = _EVENT_INKS.get(gravity, Ink.MEDIUM)
        case _:
            ink = Ink.TEXT
    return (f"{when} ", Ink.TEXT), (describe_event(event, unit), ink)
