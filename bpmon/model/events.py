"""Labelled moments in a recording, and the labels that carry meaning."""

from typing import Literal

from msgspec import Struct

KOROTKOFF_I = "K1"
KOROTKOFF_V = "K5"
DEFLATION_BEGINS = "phase deflate"

NoticeKind = Literal["warning", "no-reading", "fault", "aborted"]


class Event(Struct, frozen=True):
    time_s: float  # on the recording's time axis
    label: str


class Notice(Struct, frozen=True):
    """A reason or a warning. `code` is for programs; `message` gives the operator the cause and what to do."""

    code: str
    message: str

    def as_event(self, kind: NoticeKind, time_s: float) -> Event:
        return Event(time_s, f"{kind} {self.code}: {self.message}")


def notices(events: tuple[Event, ...], kind: NoticeKind) -> list[Notice]:
    """The inverse of `Notice.as_event`, for all events of one kind."""
    parts = (
        event.label.removeprefix(f"{kind} ").partition(": ") for event in events if event.label.startswith(f"{kind} ")
    )
    return [Notice(code, message) for code, separator, message in parts if separator and " " not in code]
