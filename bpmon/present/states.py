"""Numbers and states as the screens spell them."""

from typing import Protocol

from bpmon.ipc.messages import CycleState
from bpmon.present.words import method_name, number

PHASES = {
    "idle": "Ready",
    "rest": "Resting the arm",
    "zero": "Zeroing",
    "charge": "Charging the chamber",
    "inflate-wrist": "Inflating the wrist",
    "inflate": "Inflating",
    "top-up": "Topping up",
    "deflate": "Deflating",
    "waveform": "Recording the waveform",
    "dump": "Venting",
    "analyse": "Analysing",
    "bench": "Bench test",
}
STATUSES = {"no_reading": "No reading", "aborted": "Stopped", "fault": "Fault", "unreadable": "Unreadable"}


class HasPressures(Protocol):
    @property
    def sbp(self) -> float | None: ...
    @property
    def map(self) -> float | None: ...
    @property
    def dbp(self) -> float | None: ...


def method_title(name: str) -> str:
    return method_name(name).capitalize()


def pressures(reading: HasPressures) -> str:
    return f"{number(reading.sbp)}/{number(reading.dbp)} ({number(reading.map)})"


def age(age_s: float) -> str:
    hours, minutes = divmod(int(age_s // 60), 60)
    if hours:
        return f"{hours} h {minutes:02} min ago"
    return f"{minutes} min ago" if minutes else "just now"


def countdown(seconds: int) -> str:
    return f"{seconds // 60}:{seconds % 60:02}"


def cycle(state: CycleState) -> str:
    names = {"interval": f"Every {state.interval_min or 0:g} min", "stat": "STAT", "series": "Series"}
    name = names.get(state.repeat, "Retry")
    if state.next_in_s is None:
        return f"{name}, reading {state.completed + 1}"
    return f"{name}, next in {countdown(state.next_in_s)}"


def wall_clock(iso_time: str | None) -> str:
    """Date and time where the measurement was taken."""
    return (iso_time or "")[:19].replace("T", " ")
