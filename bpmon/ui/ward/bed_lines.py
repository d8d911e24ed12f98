"""A bed as lines of the ward's table: one for its reading, and one for each alarm. All text stays plain text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from rich.cells import cell_len
from rich.text import Text

from bpmon.ipc.messages import RigState, State
from bpmon.model.alarm import MARKS
from bpmon.present import states, words
from bpmon.present.alarm_words import breach_arrows, breach_words
from bpmon.present.rows import outcome_heading
from bpmon.present.units import ABSENT, Unit, number
from bpmon.text import printable
from bpmon.ui.ward.bed_reports import ReportedAlarm
from bpmon.ui.ward.beds import Bed

MAX_ALARM_LINES = 4
MIN_TREND_SPAN_MMHG = 40  # so that ordinary variation does not look like a change
SILENT_STYLE = "bold bright_white on #875fd7"
_ALARM_STYLES = {"high": "bold bright_white on #c00000", "medium": "bold black on #ffd700", "low": "black on #5fd7d7"}
_MARKS: dict[str, str] = {str(priority): mark for priority, mark in MARKS.items()}
_STATUSES: dict[str, str] = {str(status): word for status, word in states.STATUSES.items()}
_BARS = "▁▂▃▄▅▆▇█"
_MAX_TEXT = 300
_MAX_NAME_WIDTH, _AGE_WIDTH, _PULSE_WIDTH, _STATE_WIDTH = 32, 10, 5, 18
_GAPS = 6
_TREND_WIDTHS = (5, 24)


@dataclass(frozen=True)
class WardTable:
    unit: Unit
    stale_after_s: float
    width: int = 80
    widths: tuple[int, ...] = ()  # of all columns but the last

    def fitted(self, beds: Sequence[Bed], width: int) -> Self:
        """Spare room goes to the names first, then to the trend."""
        reading = len("120/100 (110)↑↓") + 3 * self.unit.decimals
        spare = width - reading - _AGE_WIDTH - _PULSE_WIDTH - _STATE_WIDTH - _GAPS
        name, patient = (
            max((cell_len(_plain(text)) for text in texts), default=0)
            for texts in ((bed.name for bed in beds), (bed.shown.patient for bed in beds))
        )
        patient = max(len("Patient"), min(patient, spare // 3))
        name = max(len("Bed"), min(name, spare - patient - _TREND_WIDTHS[0], _MAX_NAME_WIDTH))
        trend = max(_TREND_WIDTHS[0], min(_TREND_WIDTHS[1], (spare - name - patient) * 2 // 3))
        return replace(self, width=width, widths=(name, patient, reading, _PULSE_WIDTH, _AGE_WIDTH, trend))

    def heading(self) -> Text:
        return self._row(*map(Text, ("Bed", "Patient", outcome_heading(self.unit), "Pulse", "Age", "Trend", "State")))

    def reading_line(self, bed: Bed, now_s: float, linked: bool) -> Text:
        """`linked` is false while the ward itself has no broker, when no bed can be trusted."""
        shown, live = bed.shown, linked and not bed.is_silent(now_s)
        age_s = None if shown.measured_s is None else now_s - shown.measured_s
        old = age_s is not None and age_s > self.stale_after_s
        style = "bold" if live and not old else "dim"
        pressure_alarms = [alarm.code for alarm in shown.alarms if not alarm.code.startswith("hr-")]
        pulse_alarms = [alarm.code for alarm in shown.alarms if alarm.code.startswith("hr-")]
        pressures = self.unit.pressures(shown.vitals) + breach_arrows(pressure_alarms) if shown.vitals else ABSENT
        pulse = number(shown.vitals.hr) + breach_arrows(pulse_alarms) if shown.vitals else ABSENT
        return self._row(
            Text(_shortened(bed.name, self.widths[0]), "bold" if live else SILENT_STYLE),
            Text(_shortened(shown.patient, self.widths[1]) or ABSENT, "" if live else "dim"),
            Text(pressures, style),
            Text(pulse, style),
            Text("" if age_s is None else f"OLD {_span(age_s)}" if old else _span(age_s), "" if live else "dim"),
            Text(_sparkline(shown.trend[-self.widths[-1] :]), "" if live else "dim"),
            self._state(bed, now_s, linked),
        )

    def alarm_line(self, bed: Bed, index: int, now_s: float, linked: bool) -> Text:
        alarms = bed.shown.alarms
        alarm, live = alarms[index], linked and not bed.is_silent(now_s)
        more = len(alarms) - MAX_ALARM_LINES if index == MAX_ALARM_LINES - 1 else 0
        remarks = ["last known"] * (not live) + ["acknowledged"] * alarm.acknowledged + [f"{more} more"] * (more > 0)
        mark, style = _MARKS.get(alarm.priority, "**"), _ALARM_STYLES.get(alarm.priority, _ALARM_STYLES["medium"])
        line = Text.assemble("  ", (f"{mark:3}", style), (" " + _message(alarm) + " ", "" if remarks else style))
        after = f"({', '.join(remarks)})" if remarks else ""
        line.truncate(self.width - len(after), overflow="ellipsis")
        return line.append(after, "dim")

    def _state(self, bed: Bed, now_s: float, linked: bool) -> Text:
        if not linked:
            state = ("UNKNOWN", SILENT_STYLE)
        elif bed.is_silent(now_s):
            quiet_s = now_s - bed.heard_s
            state = (("OFFLINE" if bed.offline else "SILENT") + f" {_span(quiet_s)}" * (quiet_s >= 60), SILENT_STYLE)
        else:
            state = (_activity(bed), "")
        return Text.assemble((f"{words.SIMULATED} " * bed.shown.simulated, "bold"), state)

    def _row(self, *cells: Text) -> Text:
        for cell, width in zip(cells, self.widths, strict=False):
            cell.truncate(width, overflow="ellipsis", pad=True)
        row = Text(" ").join(cells)
        row.truncate(self.width, overflow="ellipsis")
        return row


def _activity(bed: Bed) -> str:
    state, latest = bed.state, bed.results[-1] if bed.results else None
    if bed.garbled:
        return "Bad message"
    if state and not state.engine:
        return "Not monitoring"
    if not (state and state.rig):
        return _STATUSES.get(latest.status, "") if latest and latest.status != "ok" else ""
    if not state.rig.connected:
        return "No rig"
    if state.cycle and state.cycle.next_in_s:
        return f"Next in {_span(max(60, min(state.cycle.next_in_s + 30, 10**6)))}"
    return states.describe_activity(
        State(service=True, rig=RigState(connected=True, simulated=False), phase=state.phase)
    )


def _message(alarm: ReportedAlarm) -> str:
    return _plain(alarm.message or breach_words([alarm.code]).capitalize() or alarm.code)


def _plain(text: str) -> str:
    return printable(text[:_MAX_TEXT])


def _shortened(text: str, width: int) -> str:
    """Beds' names and patient IDs differ at the end, so the start gives way."""
    plain = _plain(text)
    if cell_len(plain) <= width:
        return plain
    tails = (plain[at:] for at in range(max(0, len(plain) - width), len(plain) + 1))
    return "…" + next(tail for tail in tails if cell_len(tail) < width)


def _span(seconds: float) -> str:
    """Short enough to follow OLD or SILENT."""
    if seconds < 3600:
        return states.age(max(0.0, seconds)).removesuffix(" ago")
    return f"{seconds // 3600:.0f} h" if seconds < 48 * 3600 else f"{seconds // 86_400:.0f} d"


def _sparkline(values: list[float]) -> str:
    if len(values) < 2:
        return ""
    middle, span = (max(values) + min(values)) / 2, max(max(values) - min(values), MIN_TREND_SPAN_MMHG)
    return "".join(_BARS[round((len(_BARS) - 1) * (0.5 + (value - middle) / span))] for value in values)
