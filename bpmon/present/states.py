"""What the engine is doing, in plain words."""

from typing import Protocol

from bpmon.ipc.messages import CycleState, State
from bpmon.model.events import Phase
from bpmon.present.words import STATUS_WORDS, method_name, number

PHASES = {
    Phase.IDLE: "Ready",
    Phase.REST: "Resting the arm",
    Phase.ZERO: "Checking the zero",
    Phase.CHARGE: "Preparing the air",
    Phase.INFLATE_WRIST: "Inflating the wrist",
    Phase.INFLATE: "Inflating",
    Phase.TOP_UP: "Inflating further",
    Phase.DEFLATE: "Deflating",
    Phase.WAVEFORM: "Recording the waveform",
    Phase.DUMP: "Venting",
    Phase.ANALYSE: "Analysing",
    Phase.BENCH: "Bench test",
    Phase.UNKNOWN: "Working",
}
STATUSES = {status: word.capitalize() for status, word in STATUS_WORDS.items()}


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


def describe_activity(state: State) -> str:
    if state.cycle and state.cycle.next_in_s:
        return f"Next reading in {countdown(state.cycle.next_in_s)}"
    return PHASES[state.phase]
