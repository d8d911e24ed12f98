"""Moments in a recording. Code reads an event's typed `detail`; its `label` is the text for files and for people."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Literal, Self, cast

from msgspec import Struct

from bpmon.model.alarm import MARKS, Priority

NoticeKind = Literal["warning", "no-reading", "fault", "aborted"]
AlarmAction = Literal["raised", "cleared", "acknowledged", "silenced"]


class Phase(StrEnum):
    """What the engine is doing."""

    IDLE = "idle"
    REST = "rest"
    ZERO = "zero"
    CHARGE = "charge"
    INFLATE_WRIST = "inflate-wrist"
    INFLATE = "inflate"
    TOP_UP = "top-up"
    DEFLATE = "deflate"
    WAVEFORM = "waveform"
    DUMP = "dump"
    ANALYSE = "analyse"
    BENCH = "bench"
    UNKNOWN = "unknown"

    @classmethod
    def _missing_(cls, value: object) -> "Phase":
        """A phase from a later release must not make its message unreadable."""
        return cls.UNKNOWN


class Korotkoff(StrEnum):
    """The operator's mark of the first and the fifth Korotkoff phase."""

    FIRST = "K1"
    FIFTH = "K5"


class Notice(Struct, frozen=True):
    """A reason or a warning. `code` is for programs; `message` gives the operator the cause and what to do."""

    code: str
    message: str

    def as_event(self, kind: NoticeKind, time_s: float) -> "Event":
        return Event.of(time_s, Noticed(kind, self))


@dataclass(frozen=True)
class PhaseBegan:
    phase: Phase


@dataclass(frozen=True)
class Noticed:
    kind: NoticeKind
    notice: Notice


@dataclass(frozen=True)
class PressurePoint:
    """Where a method placed one of the pressures."""

    method: str
    pressure: str  # sbp, map or dbp
    mmhg: float


@dataclass(frozen=True)
class Gap:
    lost_samples: int


@dataclass(frozen=True)
class AlarmChanged:
    action: AlarmAction
    priority: Priority
    message: str


Detail = PhaseBegan | Noticed | PressurePoint | Gap | AlarmChanged | Korotkoff


class Event(Struct, frozen=True, dict=True):
    """Files and the socket carry the time and the label."""

    time_s: float  # on the recording's time axis
    label: str

    @classmethod
    def of(cls, time_s: float, detail: Detail) -> Self:
        event = cls(time_s, _label_of(detail))
        event.__dict__["detail"] = detail
        return event

    @cached_property
    def detail(self) -> Detail | None:
        """Decoded once for an event that came from a file or the socket. None for free text, such as a comment."""
        return _detail_of(self.label)


def notices(events: tuple[Event, ...], kind: NoticeKind) -> list[Notice]:
    details = (event.detail for event in events)
    return [detail.notice for detail in details if isinstance(detail, Noticed) and detail.kind == kind]


def _label_of(detail: Detail) -> str:
    match detail:
        case PhaseBegan(phase):
            return f"phase {phase}"
        case Noticed(kind, notice):
            return f"{kind} {notice.code}: {notice.message}"
        case PressurePoint(method, pressure, mmhg):
            return f"point {method} {pressure} {mmhg:.0f}"
        case Gap(lost_samples):
            return f"gap {lost_samples} samples"
        case AlarmChanged(action, priority, message):
            return f"alarm {action} {MARKS[priority]} {message}"
        case Korotkoff():
            return detail.value


def _detail_of(label: str) -> Detail | None:
    if found := re.fullmatch(r"phase (\S+)", label):
        return PhaseBegan(Phase(found[1]))
    if found := re.fullmatch(r"(warning|no-reading|fault|aborted) (\S*?): (.*)", label, re.DOTALL):
        return Noticed(cast(NoticeKind, found[1]), Notice(found[2], found[3]))
    if found := re.fullmatch(r"point (\S+) (sbp|map|dbp) (-?\d+(?:\.\d+)?)", label):
        return PressurePoint(found[1], found[2], float(found[3]))
    if found := re.fullmatch(r"gap (\d{1,12}) samples", label):
        return Gap(int(found[1]))
    if found := re.fullmatch(r"alarm (raised|cleared|acknowledged|silenced) (\*{1,3}) (.*)", label, re.DOTALL):
        priority = next(priority for priority, mark in MARKS.items() if mark == found[2])
        return AlarmChanged(cast(AlarmAction, found[1]), priority, found[3])
    return Korotkoff(label) if label in tuple(Korotkoff) else None
