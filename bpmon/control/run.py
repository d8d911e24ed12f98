"""One pressurisation: a procedure under the supervisor, and the venting that always follows."""

import logging
from collections.abc import Callable, Mapping
from typing import Literal

from bpmon.config.schema import Settings
from bpmon.control.channels import Sensors
from bpmon.control.control_state import VENTED, ControlState, Steps
from bpmon.control.cuffs import CuffSize
from bpmon.control.safety.amplifier_sign import PolarityCheck
from bpmon.control.safety.exhaust import EVERY_VALVE_OPEN, Exhaust
from bpmon.control.safety.faults import Fault, FaultError, cause, internal_error
from bpmon.control.safety.plausibility import Plausibility
from bpmon.control.safety.supervisor import Supervisor
from bpmon.limits import VENTED_MMHG
from bpmon.model.bench_tests import Cuff
from bpmon.model.coaching import Coaching
from bpmon.model.events import Event, Gap, Korotkoff, Notice, NoticeKind, Phase
from bpmon_drivers.rig import Block, Outputs, RigInfo

MAX_MARKS = 20
# After these the master enable could add air, so it stays off.
_PUMP_SUSPECT = (Fault.PUMP_STUCK, Fault.OVERPRESSURE)
# After these a reading that stays up is no evidence against the dump valve.
_SENSOR_SUSPECT = (Fault.SATURATED, Fault.SENSOR_STUCK, Fault.NOT_EMPTY)
_log = logging.getLogger(__name__)


class Run:
    def __init__(
        self,
        procedure: Callable[[ControlState], Steps[None]],
        rig: RigInfo,
        settings: Settings,
        gains: Mapping[str, float],
        cuffs: dict[Cuff, CuffSize],
        on_person: bool,
    ) -> None:
        self.sensors = Sensors(rig, gains)
        self.control = ControlState(self.sensors, settings, settings.air, cuffs)
        self.exhaust: Exhaust | None = None  # set when the procedure has ended, for whatever reason
        self.done = False
        self.fault: Notice | None = None
        self.aborted: Notice | None = None
        self.overpressure: Notice | None = None  # on a rig without pumps, where it does not end the run
        self._has_pumps = rig.pumps
        self._supervisor = Supervisor(settings.safety, on_person, rig.pumps)
        self._polarity = PolarityCheck(self.sensors)
        self._plausibility = Plausibility(self.control)
        self._steps = procedure(self.control)
        self._dumped_from_mmhg = 0.0
        self._vent_faults: set[Fault] = set()
        self._marks: list[Korotkoff] = []

    @property
    def outputs(self) -> Outputs:
        return self.control.outputs

    @property
    def powered(self) -> bool:
        """Whether the master enable may be on."""
        return self.exhaust is None or self.exhaust.bleeding

    @property
    def alarm(self) -> Notice | None:
        """What calls for a high alarm, whether or not it costs the reading."""
        return self.fault or self.overpressure

    @property
    def seen_empty(self) -> bool:
        return self.exhaust is not None and self.exhaust.is_empty

    def step(self, block: Block, clock_s: float) -> None:
        try:
            self._step(block, clock_s)
        except StopIteration:
            self.control.reading_done = True
            self._dump()
        except FaultError as fault:
            self.end("fault", fault.notice)
        except Exception as error:
            _log.exception("Control failed")
            if self.exhaust is None:
                self.end("fault", internal_error(error))
            else:
                self.abandon(internal_error(error))

    def wait(self, waited_s: float) -> None:
        """No samples came."""
        try:
            self._supervisor.check_silence(waited_s)
        except FaultError as fault:
            self.abandon(fault.notice)
        self.control.outputs = self._supervisor.permit(self.control.outputs)

    def end(self, kind: Literal["fault", "aborted"], reason: Notice) -> None:
        """Vents. The first cause stands, and it is only a warning if the reading was complete by then."""
        if self.done or (kind == "aborted" and self.exhaust):
            return
        if not (self.fault or self.aborted):
            if self.control.reading_done:
                self._record("warning", Notice(reason.code, f"After the deflation: {reason.message}"))
            else:
                self._record(kind, reason)
            if kind == "fault":
                self.fault = reason
            else:
                self.aborted = reason
        self._dump()

    def abandon(self, reason: Notice) -> None:
        """A fault after which the cuffs can no longer be watched."""
        # Without pumps a lost link cannot have spoilt the deflation, so the analysis may judge what there is of it.
        self.control.reading_done |= not self._has_pumps and self.control.phase == Phase.DEFLATE
        self.end("fault", reason)
        self._finish()

    def mark(self, sound: Korotkoff) -> Notice | None:
        """Returns why a mark was not taken. The cuff only falls in a deflation, so I before V is I above V."""
        if self.control.phase != Phase.DEFLATE:
            return Notice("bad-mark", "Korotkoff sounds are marked during the deflation. That mark was not taken.")
        if sound == Korotkoff.FIRST and Korotkoff.FIFTH in self._marks:
            return Notice("bad-mark", "Korotkoff I must come before V. That mark was not taken.")
        if len(self._marks) >= MAX_MARKS:
            return Notice("bad-mark", f"A deflation takes {MAX_MARKS} marks at most. That one was not taken.")
        self._marks.append(sound)
        self.control.log(sound)
        return None

    def take_events(self) -> list[Event]:
        events, self.control.events = self.control.events, []
        return events

    def _step(self, block: Block, clock_s: float) -> None:
        control = self.control
        self.sensors.update(block)
        if self.sensors.lost_count:
            control.log(Gap(self.sensors.lost_count))
        if self.exhaust:
            self._supervisor.note_samples()
            self._watch_exhaust(self.exhaust)
            return
        if self._has_pumps:
            self._plausibility.check()  # first, since it names the cause where the supervisor sees only the symptom
            self._polarity.check(tuple(cuff for cuff in self.sensors.cuffs if control.is_fed(cuff)))
        self._supervisor.check(self.sensors, self.outputs, clock_s)
        wanted = next(self._steps)
        control.outputs = self._supervisor.permit(wanted._replace(wrist=VENTED) if control.wrist_given_up else wanted)
        if cuff := self._supervisor.over_limit:
            self._warn_of_overpressure(cuff)
        if control.phase != Phase.DEFLATE:
            self._marks.clear()

    def _warn_of_overpressure(self, cuff: Cuff) -> None:
        self.control.coaching = Coaching(advice="open-valve", cuff=cuff)
        if self.overpressure is None:
            message = f"The {cuff} cuff was pumped past the pressure limit. STOP PUMPING AND OPEN THE VALVE."
            self.overpressure = Notice(Fault.OVERPRESSURE.value, message)
            self._record("warning", self.overpressure)

    def _dump(self) -> None:
        if self.exhaust is None:
            control = self.control
            self.exhaust = Exhaust(self._has_pumps and not (self.fault and self.fault.code in _PUMP_SUSPECT))
            control.outputs, control.question, control.silent = Outputs(), None, False
            control.coaching = None if self._has_pumps else Coaching(advice="open-valve")
            control.enter(Phase.DUMP)
            self._dumped_from_mmhg = max(self.sensors.highest_cuff_mmhg, 2 * VENTED_MMHG)

    def _watch_exhaust(self, exhaust: Exhaust) -> None:
        control, highest_mmhg = self.control, self.sensors.highest_cuff_mmhg
        exhaust.step(self.sensors)
        control.outputs = EVERY_VALVE_OPEN if exhaust.bleeding else Outputs()
        control.progress = (self._dumped_from_mmhg - highest_mmhg) / (self._dumped_from_mmhg - VENTED_MMHG)
        if exhaust.dump_failed and not (self.fault and self.fault.code in _SENSOR_SUSPECT):
            self._note_vent_fault(Fault.DUMP_STUCK, exhaust.dump_failed)
        if exhaust.is_overdue and self._has_pumps:
            self._note_vent_fault(Fault.VENT_FAILED, max(self.sensors.cuffs, key=lambda c: control.pressure(c).mmhg))
        if (exhaust.is_empty or exhaust.is_overdue) and not exhaust.bleeding:
            self._finish()

    def _note_vent_fault(self, fault: Fault, cuff: Cuff) -> None:
        """Whatever came before, the result must say this: as its reason, or else as a warning."""
        if fault not in self._vent_faults:
            reason = cause(fault, cuff)
            has_reason = self._vent_faults or (self.fault and not self.control.reading_done)
            self._record("warning" if has_reason else "fault", reason)
            self._vent_faults.add(fault)
            self.fault = self.fault or reason

    def _finish(self) -> None:
        self.done, self.control.outputs = True, Outputs()
        if self.exhaust:
            self.exhaust.bleeding = False

    def _record(self, kind: NoticeKind, notice: Notice) -> None:
        self.control.events.append(notice.as_event(kind, self.control.now_s))
