"""What the engine is doing, and what has happened, in plain words."""

from bpmon.ipc.messages import CycleState, State
from bpmon.model.alarm import MARKS
from bpmon.model.events import AlarmChanged, Event, Korotkoff, Noticed, Phase, PhaseBegan, PressurePoint
from bpmon.present.units import Unit
from bpmon.present.words import PRESSURE_NAMES, STATUS_WORDS, method_name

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


def describe_activity(state: State) -> str:
    if state.cycle and state.cycle.next_in_s:
        return f"Next reading in {countdown(state.cycle.next_in_s)}"
    return PHASES[state.phase]


def describe_event(event: Event, unit: Unit) -> str:
    match event.detail:
        case PhaseBegan(phase):
            return PHASES[phase]
        case AlarmChanged("raised", priority, message):
            return f"{MARKS[priority]} {message}"
        case Noticed(_, notice):
            return notice.message
        case PressurePoint(method, pressure, mmhg):
            return f"{PRESSURE_NAMES[pressure].capitalize()} {unit.number(mmhg)}, {method_name(method)}"
        case Korotkoff() as mark:
            return f"Korotkoff {'I' if mark == Korotkoff.FIRST else 'V'}"
        case _:
            return event.label
