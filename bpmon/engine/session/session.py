"""What lasts from one measurement to the next: the patient, their readings, the cycle and the alarms."""

import math
import time

from msgspec.structs import replace

from bpmon.control.mode_table import PROTOCOLS
from bpmon.engine.jobs.job import Context
from bpmon.engine.session.alarm_log import AlarmLog
from bpmon.engine.session.alarms import AlarmManager
from bpmon.engine.session.cycles import Schedule
from bpmon.engine.session.restart import RestartFile
from bpmon.ipc.messages import CycleState, LatestReading, Start
from bpmon.limits import EXHAUST_S, MAX_PRESSURISED_S, STAT_REST_S
from bpmon.model.alarm import AlarmLimits, Priority
from bpmon.model.estimates import Pressures
from bpmon.model.events import Notice
from bpmon.model.request import EXPECTED_DBP_RANGE_MMHG, KNOWN_SBP_RANGE_MMHG, Request
from bpmon.model.result import Result

_NOTHING_MEASURED = "Nothing is measured until you start it again."
# A missing pulse may be the patient's, and not the cuff's.
_NO_PULSE_CODES = ("no-pulse", "pulse-stopped")


class Session:
    def __init__(self, context: Context, restart_file: RestartFile | None) -> None:
        self._context, self._restart_file = context, restart_file
        self._now_s = context.link.now_s
        log = AlarmLog(context)
        self.alarms = AlarmManager(context.settings.alarms, lambda action, alarm: log.add(action, alarm, self.patient))
        self.request: Request | None = None
        self.schedule: Schedule | None = None
        self.latest: Result | None = None
        self._reading: tuple[Result, float] | None = None  # the latest with numbers, and when it was taken
        empty_for_s, self._cycle, self._limits = restart_file.recall() if restart_file else (math.inf, None, None)
        # Opening the rig vents it, so whatever the last engine left is gone after one exhaust time.
        self._vented_s = self._now_s() - max(empty_for_s, -EXHAUST_S)
        if self._cycle:
            self.request = self._cycle.request
            message = f"A restart interrupted the {self._cycle.repeat} cycle. {_NOTHING_MEASURED}"
            self.alarms.report("cycle", Notice("cycle-interrupted", message), "high")

    @property
    def patient(self) -> str:
        return self.request.patient if self.request else ""

    @property
    def rested_s(self) -> float:
        """The earliest time for any inflation."""
        return self._vented_s + STAT_REST_S

    @property
    def limits(self) -> AlarmLimits:
        return self._limits or self._context.settings.alarms.limits

    @property
    def shown_ids(self) -> list[str]:
        """The measurements that what is on show rests on."""
        shown = [result for result in (self.latest, self._reading and self._reading[0]) if result]
        ids = (one for result in shown for one in (result.series.ids if result.series else [result.id]) if one)
        return list(dict.fromkeys(ids))

    @property
    def reading(self) -> LatestReading | None:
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
            self.forget_patient()
        self.request = start.request
        self.schedule = Schedule(start.repeat, start.interval_min, self._now_s(), self._vented_s)
        self._cycle = None if start.repeat == "once" else start
        if self._cycle:
            self.alarms.clear("cycle")
        self._remember()

    def add_extra(self, request: Request) -> None:
        assert self.schedule
        self.schedule.add_extra(request, self._now_s(), self._vented_s)

    def forget_patient(self) -> None:
        """The request goes first, so that an ID that is being erased is not logged again."""
        self.request = self.latest = self._reading = self._limits = self._cycle = None
        self.alarms.change_patient()
        self._remember()

    def set_limits(self, limits: AlarmLimits | None) -> None:
        self._limits = limits
        if self._reading:
            self.alarms.judge(self._reading[0], self.limits)
        self._remember()

    def revise(self, stored: list[Result]) -> None:
        """A measurement that was struck out, or moved to another patient, is no longer this patient's reading."""
        withdrawn = {result.id for result in stored if result.void is not None or result.patient != self.patient}
        if self._reading:
            result, taken_s = self._reading
            if result.id in withdrawn:
                self._reading = None
                self.alarms.clear_vitals()
            elif result.series and withdrawn.intersection(result.series.ids):
                self._reading = replace(result, series=None), taken_s
        if self.latest and self.latest.id in withdrawn:
            self.latest = None

    def next_request(self, stored: Pressures | None) -> tuple[Request, float | None]:
        """The request for the reading that is due, and the systolic pressure to expect."""
        assert self.request
        assert self.schedule
        own = self._reading[0] if self._reading else None
        last = own or stored or Pressures()
        if self.schedule.completed and last.dbp:
            self.request = replace(self.request, expected_dbp=_clamp(last.dbp, EXPECTED_DBP_RANGE_MMHG))
        request = self.schedule.extra or self.request
        if request.quick is None:
            request = replace(request, quick=self._context.settings.protocol.quick)
        # A guess far from the last reading says that the pressure, or the unnamed patient, has changed.
        if last.dbp and abs(last.dbp - request.expected_dbp) > 20:
            return request, None
        if not PROTOCOLS[request.mode].sweeps and request.known_sbp is None and request.patient and own and own.sbp:
            request = replace(request, known_sbp=_clamp(own.sbp, KNOWN_SBP_RANGE_MMHG))
        return request, last.sbp

    def note_pressurising(self) -> None:
        self._vented_s = self._now_s() + MAX_PRESSURISED_S
        self._remember()

    def note_vented(self, seen_empty: bool) -> None:
        self._vented_s = self._now_s() + (0.0 if seen_empty else EXHAUST_S)
        self._remember()

    def record(self, result: Result, fault: Notice | None) -> Result:
        """Takes in an analysed measurement, and returns it with its series' mean if it completes one.

        `fault` is one that the run has already reported. If it came after the deflation, the result is still a reading.
        """
        schedule = self.schedule
        if schedule:
            result = replace(result, series=schedule.record(result, self._vented_s))
        if result.status == "no_reading" and result.reason:
            given_up = schedule is not None and schedule.repeat != "once" and not schedule.retrying
            priority: Priority = "high" if result.reason.code in _NO_PULSE_CODES else "medium" if given_up else "low"
            self.alarms.report("reading", result.reason, priority)
        elif result.status == "fault" and result.reason and not fault:
            self.alarms.report("fault", result.reason, "high")
        elif result.status == "ok":
            self.alarms.clear("reading")
            if not fault:
                self.alarms.clear("fault")
            self.alarms.judge(result, self.limits)
        if schedule and schedule.ended:
            self.end_cycle(result.reason if result.status == "fault" or schedule.repeat == "series" else None)
        return result

    def show(self, result: Result) -> None:
        """The result as it was saved, or not."""
        self.latest = result
        if result.sbp is not None:
            self._reading = (result, self._now_s())
        self.alarms.hold("disk", next((one for one in result.warnings if one.code == "not-saved"), None), "medium")

    def end_cycle(self, early: Notice | None = None) -> None:
        """`early` is the cause, if the cycle's operator did not want it to end."""
        if early and self.schedule and self.schedule.repeat != "once":
            message = f"The {self.schedule.repeat} cycle ended early. {_NOTHING_MEASURED} {early.message}"
            self.alarms.report("cycle", Notice("cycle-ended", message), "high")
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
            cycle, limits = self._cycle, self._limits
            self._context.workers.write("the engine's state", lambda: restart_file.keep(vented_by_s, cycle, limits))


def _clamp(value: float, bounds: tuple[int, int]) -> float:
    return min(max(value, bounds[0]), bounds[1])
