"""A measurement as one row of a list: in the history, a batch of files, or a patient's report."""

from typing import Protocol

from bpmon.model.log_row import Row
from bpmon.model.request import Mode
from bpmon.model.result import DOUBTFUL_TIME, RECOVERED, Status
from bpmon.present.alarm_words import ARROWS, breach_arrows
from bpmon.present.units import HasVitals, Unit
from bpmon.present.words import SIMULATED, STATUS_WORDS, STRUCK_OUT

MARK_MEANINGS = {
    ARROWS["high"]: "above a limit",
    ARROWS["low"]: "below a limit",
    "X": STRUCK_OUT,
    "S": SIMULATED,
    "!": "warning",
    "R": "reference",
    "N": "note",
    "+": "recovered",
    "?": "time in doubt",
}


class Listed(HasVitals, Protocol):
    """A `Result`, or a row of the results log."""

    @property
    def status(self) -> Status: ...
    @property
    def mode(self) -> Mode | None: ...


def outcome_heading(unit: Unit) -> str:
    return f"{unit.name} (mean)"


def outcome(row: Listed, unit: Unit) -> str:
    """The pressures, or the word that stands in for them."""
    if row.status != "ok":
        return STATUS_WORDS[row.status]
    return "waveform" if row.mode == "waveform" else unit.pressures(row)


def row_marks(row: Row) -> str:
    """The keys of `MARK_MEANINGS` that apply. A struck-out reading breaks no limit."""
    warned = set(row.warnings.split()) - {RECOVERED, DOUBTFUL_TIME}  # Those two have marks of their own.
    letters = {"X": row.void, "S": row.simulated, "!": warned, "R": row.has_reference, "N": row.notes}
    letters |= {"+": row.recovered, "?": row.doubtful_time}
    arrows = "" if row.void else breach_arrows(row.alarms.split())
    return arrows + "".join(letter for letter, applies in letters.items() if applies)


def legend(marks_used: str) -> str:
    return "   ".join(f"{mark} {meaning}" for mark, meaning in MARK_MEANINGS.items() if mark in marks_used)
