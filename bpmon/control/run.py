"""One pressurisation: a procedure under the supervisor, and the venting that always follows."""

from collections.abc import Callable, Mapping

from bpmon.config.schema import Settings
from bpmon.control.control_state import VENTED, ControlState, Steps
from bpmon.control.cuffs import CuffSize
from bpmon.control.safety.faults import Fault, FaultError, cause, internal_error
from bpmon.control.safety.plausibility import Plausibility
from bpmon.control.safety.supervisor import Supervisor
from bpmon.control.sensors import Sensors
from bpmon.limits import EXHAUST_S, VENTED_MMHG
from bpmon.model.bench_tests import CUFFS, Cuff
from bpmon.model.events import Event, Gap, Korotkoff, Notice, NoticeKind, Phase
from bpmon_drivers.rig import Block, Outputs, RigInfo

EMPTY_FOR_S = 0.4
MAX_MARKS = 20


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
        self.control = ControlState(self.sensors, settings, cuffs)
        self.powered = True  # once False, the master enable is dropped for good
        self.done = False
        self.seen_empty = False
        self.fault: Notice | None = None
        self.aborted: Notice | None = None
        self._supervisor = Supervisor(settings.safety, on_person)
        self._plausibility = Plausibility(self.control)
        self._steps = procedure(self.control)
        self._dumped_s = self._last_pressurised_s = 0.0
        self._dumped_from_mmhg = 0.0
        self._marks = 0

    @property
    def outputs(self) -> Outputs:
        return self.control.outputs

    def step(self, block: Block) -> None:
        try:
            self._step(block)
        except StopIteration:
            self._dump()
        except FaultError as fault:
            self.end("fault", fault.notice)
        except Exception as error:
            if self.powered:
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

    def end(self, kind: NoticeKind, reason: Notice) -> None:
        """Vents. The first cause stands; only a cuff that does not empty is added to it."""
        if self.done:
            return
        if reason.code == Fault.VENT_FAILED or not (self.fault or self.aborted):
            self.control.events.append(reason.as_event(kind, self.control.now_s))
            if kind == "fault":
                self.fault = reason
            else:
                self.aborted = reason
        self._dump()

    def abandon(self, reason: Notice) -> None:
        """A fault after which the cuffs can no longer be watched."""
        self.end("fault", reason)
        self.done = True

    def mark(self, sound: Korotkoff) -> None:
        if self.powered and self._marks < MAX_MARKS:
            self._marks += 1
            self.control.log(sound)

    def take_events(self) -> list[Event]:
        events, self.control.events = self.control.events, []
        return events

    def _step(self, block: Block) -> None:
        self.sensors.update(block)
        if self.sensors.lost_count:
            self.control.log(Gap(self.sensors.lost_count))
        if not self.powered:
            self._supervisor.note_samples()
            self._watch_exhaust()
            return
        self._plausibility.check()  # first, since it names the cause where the supervisor sees only the symptom
        self._supervisor.check(self.sensors, self.outputs)
        wanted = next(self._steps)
        self.control.outputs = self._supervisor.permit(
            wanted._replace(wrist=VENTED) if self.control.wrist_given_up else wanted
        )

    def _dump(self) -> None:
        if self.powered:
            self.powered = self.control.silent = False
            self.control.outputs, self.control.question = Outputs(), None
            self.control.enter(Phase.DUMP)
            self._dumped_s = self._last_pressurised_s = self.control.now_s
            self._dumped_from_mmhg = max(self.sensors.highest_cuff_mmhg, 2 * VENTED_MMHG)

    def _watch_exhaust(self) -> None:
        control, highest_mmhg = self.control, self.sensors.highest_cuff_mmhg
        control.progress = (self._dumped_from_mmhg - highest_mmhg) / (self._dumped_from_mmhg - VENTED_MMHG)
        if highest_mmhg >= VENTED_MMHG:
            self._last_pressurised_s = control.now_s
        if control.now_s - self._last_pressurised_s >= EMPTY_FOR_S:
            self.done = self.seen_empty = True
        elif self._last_pressurised_s - self._dumped_s > EXHAUST_S:
            self.abandon(cause(Fault.VENT_FAILED, max(CUFFS, key=lambda cuff: control.pressure(cuff).mmhg)))
