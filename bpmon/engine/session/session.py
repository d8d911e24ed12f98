"""What lasts from one measurement to the next: the patient, their readings, the cycle and the alarms."""

import json
import logging
import math
import time

import msgspec
from msgspec.structs import replace

from bpmon.engine.jobs.job import Context, local_now
from bpmon.engine.session.alarms import AlarmManager
from bpmon.engine.session.cycles import Schedule
from bpmon.engine.session.restart import RestartFile
from bpmon.files import append_line, make_root
from bpmon.ipc.messages import CycleState, LatestReading, Start
from bpmon.limits import EXHAUST_S, MAX_PRESSURISED_S
from bpmon.model.alarm import Alarm
from bpmon.model.estimates import Pressures
from bpmon.model.events import AlarmAction, AlarmChanged, Event, Notice
from bpmon.model.request import EXPECTED_DBP_RANGE_MMHG, KNOWN_SBP_RANGE_MMHG, Request
from bpmon.model.result import Result
from bpmon.text import printable

_log = logging.getLogger(__name__)


class Session:
    def __init__(self, context: Context, restart_file: RestartFile | None) -> None:
        self._context, self._restart_file = context, restart_file
        self._now_s = context.link.now_s
        self.alarms = AlarmManager(context.settings.alarms, self._log_alarm)
        self.request: Request | None = None
        self.schedule: Schedule | None = None
        self.latest: Result | None = None
        self._reading: tuple[Result, float] | None = None  # the latest with numbers, and when it was taken
        self._pressures = Pressures()
        empty_for_s, self._cycle = restart_file.recall() if restart_file else (math.inf, None)
        # Opening the rig vents it, so whatever the last engine left is gone after one exhaust time.
        self._vented_s = self._now_s() - max(empty_for_s, -EXHAUST_S)
        if self._cycle:
            self.request = self._cycle.request
            message = (
                f"A restart interrupted the {self._cycle.repeat} cycle. Nothing is measured until you start it again."
            )
            self.alarms.raise_technical("cycle", Notice("cycle-interrupted", message), "high")

    @property
    def headline(self) -> LatestReading | None:
        if self._reading is None:
            return None
        result, taken_s = self._reading
        shown = result.series or result
        return LatestReading(
            sbp=shown.sbp,
            map=shown.map,
            dbp=shown.dbp,
            hr=shown.hr,
            age_s=int(self._now_s() - taken_s),
            old=self._now_s() - taken_s > 60 * self._context.settings.display.stale_after_min,
            id=result.id,
            averaged=len(result.series.ids) if result.series else 1,
        )

    def cycle_state(self, measuring: bool) -> CycleState | None:
        schedule = self.schedule
        if schedule is None or schedule.repeat == "once":
            return None
        return CycleState(
            repeat=schedule.repeat,
            interval_min=schedule.interval_min if schedule.repeat == "interval" else None,
            completed=schedule.completed,
            next_in_s=None if measuring else math.ceil(max(0.0, schedule.due_s - self._now_s())),
        )

    def begin(self, start: Start) -> None:
        if self.request and start.request.patient != self.request.patient:
            self.latest, self._reading, self._pressures = None, None, Pressures()
            self.alarms.change_patient()
        self.request = start.request
        self.schedule = Schedule(start.repeat, start.interval_min, self._now_s(), self._vented_s)
        self.alarms.clear("cycle")
        self._cycle = None if start.repeat == "once" else start
        self._remember()

    def next_request(self, stored: Pressures | None) -> tuple[Request, float | None]:
        """The request for the reading that is due, and the systolic pressure to expect."""
        assert self.request
        assert self.schedule
        last = self._pressures if self._pressures.sbp else stored or Pressures()
        if self.schedule.completed and last.dbp:
            self.request = replace(self.request, expected_dbp=_clamp(last.dbp, EXPECTED_DBP_RANGE_MMHG))
        request = self.request
        # A guess far from the last reading says that the pressure, or the unnamed patient, has changed.
        if last.dbp and abs(last.dbp - request.expected_dbp) > 20:
            return request, None
        if request.mode == "waveform" and request.known_sbp is None and request.patient and self._pressures.sbp:
            request = replace(request, known_sbp=_clamp(self._pressures.sbp, KNOWN_SBP_RANGE_MMHG))
        return request, last.sbp

    def note_pressurising(self) -> None:
        self._vented_s = self._now_s() + MAX_PRESSURISED_S
        self._remember()

    def note_vented(self, seen_empty: bool) -> None:
        self._vented_s = self._now_s() + (0.0 if seen_empty else EXHAUST_S)
        self._remember()

    def record(self, result: Result) -> Result:
        """Takes in an analysed measurement, and returns it with its series' mean if it completes one."""
        if self.schedule:
            result = replace(result, series=self.schedule.record(result, self._vented_s))
            if result.status == "no_reading" and result.reason:
                given_up = self.schedule.repeat != "once" and not self.schedule.retrying
                self.alarms.raise_technical("reading", result.reason, "medium" if given_up else "low")
            if self.schedule.ended:
                self.end_cycle()
        standing = [alarm.code for alarm in self.alarms.alarms]  # the engine raises most faults as they strike
        if result.status == "fault" and result.reason and result.reason.code not in standing:
            self.alarms.raise_technical("fault", result.reason, "high")
        self.alarms.judge(result)
        return result

    def show(self, result: Result) -> None:
        """The result as it was saved, or not."""
        self.latest = result
        if result.sbp is not None:
            self._reading = (result, self._now_s())
            self._pressures = Pressures(sbp=result.sbp, dbp=result.dbp)
        if unsaved := [warning for warning in result.warnings if warning.code == "not-saved"]:
            self.alarms.raise_technical("disk", unsaved[0], "medium")
        else:
            self.alarms.clear("disk")

    def end_cycle(self) -> None:
        self.schedule = self._cycle = None
        self._remember()

    def suspend_cycle(self) -> None:
        """The engine is shutting down: the next one is to report the cycle as interrupted."""
        self.schedule = None

    def acknowledge(self) -> None:
        self.alarms.acknowledge()
        if self._cycle and not self.schedule:
            self.end_cycle()

    def _remember(self) -> None:
        if restart_file := self._restart_file:
            vented_by_s = time.monotonic() + max(self._vented_s - self._now_s(), -MAX_PRESSURISED_S)
            cycle = self._cycle
            self._context.workers.write("the engine's state", lambda: restart_file.keep(vented_by_s, cycle))

    def _log_alarm(self, action: AlarmAction, alarm: Alarm) -> None:
        event = Event.of(0.0, AlarmChanged(action, alarm.priority, alarm.message))
        _log.warning("%s", printable(event.label))
        self._context.announce(event)
        entry = {
            "version": 1,
            "time": local_now().isoformat(timespec="seconds"),
            "action": action,
            "patient": self.request.patient if self.request else "",
            "simulated": self._context.link.state.simulated,
            "alarm": alarm,
        }
        root = self._context.store.root

        def append() -> None:
            make_root(root)
            append_line(root / "alarms.jsonl", json.dumps(msgspec.to_builtins(entry)))

        self._context.workers.write("the alarm log", append)


def _clamp(value: float, bounds: tuple[int, int]) -> float:
    return min(max(value, bounds[0]), bounds[1])
