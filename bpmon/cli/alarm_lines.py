"""An alarm as a line in a terminal."""

from rich.text import Text

from bpmon.ipc.messages import State
from bpmon.model.alarm import MARKS, Alarm, Priority
from bpmon.present.alarm_words import alarm_text
from bpmon.present.units import Unit
from bpmon.text import printable

_COLOURS: dict[Priority, str] = {"high": "red", "medium": "yellow", "low": "cyan"}


def alarm_line(alarm: Alarm, state: State, unit: Unit) -> Text:
    line = f"{MARKS[alarm.priority]} {printable(alarm_text(alarm, unit, state.limits, state.reading))}"
    colour = _COLOURS[alarm.priority]
    return Text(f"{line} (acknowledged)", colour) if alarm.acknowledged else Text(line, f"bold {colour}")
