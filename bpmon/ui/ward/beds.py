"""What the ward knows of each bed. Times are seconds on a steady clock, unless they are dates."""

import copy
import re
import threading
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, get_args

import msgspec

from bpmon.forward.payloads import OFFLINE, RECENT_COUNT, STATE_EVERY_S, Kind
from bpmon.ui.ward.bed_reports import ReportedAlarm, ReportedResult, ReportedState, ReportedVitals

SILENT_AFTER_S = 4 * STATE_EVERY_S
MAX_BEDS = 2000
MAX_PAYLOAD_BYTES = 200_000
_URGENCY = {"high": 0, "medium": 1, "low": 3}
_SILENT_URGENCY, _CALM = 2, 4


class Moment(NamedTuple):
    steady_s: float
    wall: datetime  # with its zone

    def steady_s_at(self, earlier: datetime | None) -> float | None:
        """A bed's clock may be ahead of ours, but nothing that has arrived is still to come."""
        if earlier is None:
            return None
        return self.steady_s - max(0.0, _seconds_between(earlier, self.wall))


class Shown(NamedTuple):
    """A bed's present patient, and what belongs to them."""

    patient: str
    vitals: ReportedVitals | None
    measured_s: float | None
    trend: list[float]  # systolic, oldest first
    alarms: list[ReportedAlarm]
    simulated: bool


_NOTHING = Shown("", None, None, [], [], False)


@dataclass
class Bed:
    name: str
    heard_s: float
    offline: bool = False
    garbled: bool = False  # its latest message could not be read
    state: ReportedState | None = None
    state_s: float = 0.0
    results: list[ReportedResult] = field(default_factory=list)  # oldest first
    shown: Shown = _NOTHING

    def __post_init__(self) -> None:
        # Bed 2 comes before bed 10.
        self.order = re.sub(r"\d+", lambda digits: digits[0].zfill(8), self.name.casefold())

    def is_silent(self, now_s: float) -> bool:
        return self.offline or now_s - self.heard_s > SILENT_AFTER_S

    def urgency(self, now_s: float) -> int:
        ranks = [_URGENCY.get(alarm.priority, 1) for alarm in self.shown.alarms]
        return min([*ranks, _SILENT_URGENCY if self.is_silent(now_s) else _CALM])

    def take_state(self, state: ReportedState, retained: bool, now: Moment) -> None:
        """A live message is fresh whatever the bed's clock says. Only a retained one is judged by its time."""
        sent_s = now.steady_s_at(state.time) if retained else None
        self.state = state
        self.state_s = self.heard_s = now.steady_s if sent_s is None else sent_s
        if state.recent is not None:
            self.results = state.recent[-RECENT_COUNT:]

    def take_result(self, result: ReportedResult) -> None:
        """The state's list is in the bed's own order, and up to date even while a backlog of old results arrives."""
        if self.state and self.state.recent is not None:
            return
        same = [known for known in self.results if result.id and known.id == result.id]
        if not same or same[0].revision <= result.revision:
            results = [*(known for known in self.results if known not in same), result]
            if all(known.time for known in results):
                results.sort(key=lambda known: _seconds_between(result.time, known.time))
            self.results = results[-RECENT_COUNT:]

    def settle(self, now: Moment) -> None:
        state, readings = self.state, [result for result in self.results if result.is_reading]
        # A running engine knows who is in the bed, and forgets their readings when they leave.
        if state and state.engine and state.rig:
            patient = state.request.patient.strip() if state.request else ""
            struck_out = state.reading and any(one.void and one.id == state.reading.id for one in self.results)
            vitals = None if struck_out else state.reading
            own = [one for one in readings if (one.patient, one.simulated) == (patient, state.rig.simulated)]
            if not patient:  # only a cycle shows that unnamed readings are of one person
                own = own[-max(1, state.cycle.completed if state.cycle else 0) :]
            measured_s = self.state_s - vitals.age_s if vitals else None
            self.shown = Shown(
                patient, vitals, measured_s, _trend(own if vitals else []), state.alarms, state.rig.simulated
            )
            return
        latest = self.results[-1] if self.results else ReportedResult()
        own = [one for one in readings if (one.patient, one.simulated) == (latest.patient, latest.simulated)]
        reading = own[-1] if own else None
        clock = Moment(self.state_s, state.time) if state and state.time and state.recent is not None else now
        measured_s = clock.steady_s_at(reading.time) if reading else None
        alarms = (state.alarms if state else []) or (reading.alarms if reading else [])
        self.shown = Shown(latest.patient, reading, measured_s, _trend(own), alarms, latest.simulated)


class Ward:
    """The network's thread writes, and the screen's reads."""

    def __init__(self) -> None:
        self.problem: str | None = "Connecting to the broker."
        self.overfull = False
        self._beds: dict[str, Bed] = {}
        self._lock = threading.Lock()

    def beds(self, now_s: float) -> list[Bed]:
        """Copies, which later messages do not change. The most urgent first."""
        with self._lock:
            beds = list(map(copy.copy, self._beds.values()))
        return sorted(beds, key=lambda bed: (bed.urgency(now_s), bed.order))

    def take(self, topic: str, payload: bytes, retained: bool, now: Moment) -> None:
        _, name, kind = topic.split("/")
        if kind not in get_args(Kind):
            return
        with self._lock:
            if not payload:  # someone cleared a retained message, as for a bed that is no more
                self._beds.pop(name, None)
            elif name not in self._beds and len(self._beds) >= MAX_BEDS:
                self.overfull = True
            else:
                bed = self._beds[name] = self._beds.get(name) or Bed(name, now.steady_s)
                try:
                    _update(bed, kind, payload[: MAX_PAYLOAD_BYTES + 1], retained, now)
                except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                    bed.garbled = True


def _update(bed: Bed, kind: str, payload: bytes, retained: bool, now: Moment) -> None:
    if kind == "online":
        bed.offline = payload.strip() == OFFLINE
        return
    if kind == "state":
        bed.take_state(msgspec.json.decode(payload, type=ReportedState), retained, now)
    else:
        bed.take_result(msgspec.json.decode(payload, type=ReportedResult))
        if not retained:
            bed.heard_s = now.steady_s
    bed.garbled = False
    bed.settle(now)


def _trend(readings: list[ReportedResult]) -> list[float]:
    return [reading.sbp for reading in readings if reading.sbp is not None]


def _seconds_between(earlier: datetime | None, later: datetime | None) -> float:
    """A time without a zone is taken to be in the other's."""
    if earlier is None or later is None:
        return 0.0
    if not (earlier.tzinfo and later.tzinfo):
        earlier, later = earlier.replace(tzinfo=None), later.replace(tzinfo=None)
    return (later - earlier).total_seconds()
