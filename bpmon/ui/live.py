"""Gathers the engine's messages into what the screens show."""

from msgspec.structs import replace

from bpmon.ipc.messages import (
    Acknowledge,
    BenchFinished,
    Command,
    Finished,
    Happened,
    Message,
    NewPatient,
    Refused,
    Samples,
    State,
)
from bpmon.model.alarm import Alarm, AlarmLimits
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.coaching import Coaching
from bpmon.model.events import Phase
from bpmon.model.request import Answers, Repeat, Request
from bpmon.present import states
from bpmon.present.alarm_words import alarm_text
from bpmon.present.units import MMHG, Unit
from bpmon.present.words import NO_PATIENT
from bpmon.ui.canvas import Ink, Span
from bpmon.ui.engine_link import EngineLink
from bpmon.ui.patient_view import PatientView
from bpmon.ui.sample_buffer import Signals
from bpmon.ui.scene import WRIST_CUFF, Cuffs, Scene, ShownReading, event_line, remarks_on, second_sensor

KEPT_OUTCOMES = 100
DEFAULT_INTERVAL_MIN = 5
NO_ANSWERS = Answers()


class Live:
    def __init__(
        self, link: EngineLink, answers: Answers = NO_ANSWERS, unit: Unit = MMHG, simulated: bool = False
    ) -> None:
        self.link, self.unit, self.simulated = link, unit, simulated
        self.answers = answers  # what the prompts offer: the flags at first, then the latest request's
        self.repeat: Repeat = "once"
        self.interval_min: float = DEFAULT_INTERVAL_MIN
        self.view = PatientView(answers.patient)
        self.notice = ""  # a refusal, or another word for the operator, until their next command
        self.outcomes: tuple[BenchOutcome, ...] = ()
        self.loss_acknowledged = False
        self._request: Request | None = None
        self._heard = self._measuring = False
        self._signals, self._next_sample = Signals(), 0

    @property
    def state(self) -> State | None:
        """None unless it is fresh, so that nothing looks live after the engine is lost."""
        return None if self.link.lost else self.link.state

    @property
    def sweeping(self) -> bool:
        return self._measuring and self.state is not None

    @property
    def limits(self) -> AlarmLimits | None:
        return self.link.state.limits if self.link.state else None

    @property
    def coaching(self) -> Coaching | None:
        return self.state.coaching if self.state else None

    @property
    def alarms(self) -> list[Alarm]:
        if not self.link.lost:
            alarms = self.link.state.alarms if self.link.state else []
            return [replace(alarm, message=alarm_text(alarm, self.unit, self.limits)) for alarm in alarms]
        return [Alarm("engine-lost", "ENGINE LOST: nothing here is live.", "high", "technical", self.loss_acknowledged)]

    @property
    def bell(self) -> bool:
        return not self.loss_acknowledged if self.link.lost else bool(self.state and self.state.bell)

    def send(self, command: Command) -> None:
        self.notice = "" if self.link.send(command) else "Not sent: there is no engine."
        self.loss_acknowledged |= self.link.lost and isinstance(command, Acknowledge)

    def remember(self, request: Request) -> None:
        self.answers = Answers(**{name: getattr(request, name) for name in Answers.__struct_fields__})

    def take_new_patient(self) -> None:
        self.send(NewPatient())
        self._forget_patient()

    def poll(self) -> None:
        for message in self.link.poll():
            self.loss_acknowledged = False
            self._take(message)

    def scene(self) -> Scene:
        cuffs, second = self.cuffs(), second_sensor(self._signals.channels)
        if cuffs.second_name and (second == WRIST_CUFF or not self._signals.channels):
            second = WRIST_CUFF._replace(name=cuffs.second_name)
        on_wrist = cuffs.second_name and self.state and self.state.phase in (Phase.INFLATE_WRIST, Phase.WAVEFORM)
        working_cuff = (cuffs.second_name, cuffs.second_mmhg) if on_wrist else ("Arm", cuffs.arm_mmhg)
        return Scene(
            unit=self.unit,
            reading=self._reading(),
            remarks=self._remarks(),
            cuffs=cuffs,
            second=second,
            signals=self._signals,
            shown=self._signals.count if self.state else 0,
            sweeping=self.sweeping,
            result=None if self._measuring else self.view.result,
            events=self.view.events,
            recent=self.view.recent,
            large_cuff=working_cuff if self.sweeping or self.coaching else None,
            coaching=self.coaching,
        )

    def cuffs(self) -> Cuffs:
        if (state := self.state) is None:
            return Cuffs(phase="NO ENGINE" if self.link.lost else "Starting")
        if not state.rig.connected:
            return Cuffs(phase="NO RIG")
        arm, wrist = (None if mmhg is None else round(mmhg) for mmhg in (state.arm_mmhg, state.wrist_mmhg))
        name = "" if wrist is None else "Forearm" if state.request and state.request.mode == "forearm" else "Wrist"
        phase, footnote = states.PHASES[state.phase], states.cycle(state.cycle) if state.cycle else ""
        if not state.running:
            return Cuffs(arm, wrist, name, phase=phase, footnote=footnote)
        return Cuffs(arm, wrist, name, state.target_mmhg, phase, state.progress, footnote)

    def troubles(self) -> tuple[Span, ...]:
        if self.link.lost:
            service = self.link.state is not None and self.link.state.service
            advice = "Waiting for the service." if service else "Quit, and start bpmon again."
            cause = self.link.error.message if self.link.error else "The engine does not answer."
            cause = cause if self.link.state else self.notice or cause
            return ((f"Check that the cuffs are empty. {advice} {cause}", Ink.HIGH),)
        troubles: tuple[Span, ...] = ((self.notice, Ink.MEDIUM),) if self.notice else ()
        problem = self.state.rig.problem if self.state else None
        return (*troubles, (problem.message, Ink.HIGH)) if problem else troubles

    def _take(self, message: Message) -> None:
        match message:
            case State():
                self._take_state(message)
            case Samples():
                self._take_samples(message)
            case Happened():
                self.view.add_event(event_line(message.time[11:19], message.event, self.unit))
            case Finished(result=result):
                self._choose_patient(result.patient)
                self.view.add_result(result)
                self.notice = ""
            case BenchFinished():
                self.outcomes = (*self.outcomes[-KEPT_OUTCOMES:], message.outcome)
            case Refused():
                self.notice = f"Refused: {message.reason.message}"

    def _take_state(self, state: State) -> None:
        if state.request and state.request != self._request:
            self._choose_patient(state.request.patient)
            if self._heard or self.answers == NO_ANSWERS:  # The flags outrank what a service measured earlier.
                self.remember(state.request)
        elif self._request and not state.request:
            self._forget_patient()
        self._request, self._heard, self.simulated = state.request, True, state.rig.simulated
        self._measuring = state.running and state.bench_test is None

    def _take_samples(self, samples: Samples) -> None:
        """Those between measurements are dropped: an idle monitor has nothing to sweep."""
        restarted = samples.first < self._next_sample or samples.rate_hz != self._signals.rate_hz
        if restarted:
            self._signals = Signals(samples.rate_hz)
        if self._measuring or samples.first == 0:  # A watcher's first samples may overtake the first state.
            self._signals.add(samples)
        self._next_sample = samples.first + len(next(iter(samples.channels.values()), ()))

    def _choose_patient(self, patient: str) -> None:
        if patient != self.view.patient:
            self.view = PatientView(patient)
            if not (self.link.state and self.link.state.running):
                self._signals = Signals(self._signals.rate_hz)

    def _forget_patient(self) -> None:
        """The mode and the pace belong to the rig and the ward, and stay."""
        self.answers = Answers(mode=self.answers.mode, quick=self.answers.quick)
        self.repeat, self.interval_min = "once", DEFAULT_INTERVAL_MIN
        self.view, self._signals, self._request = PatientView(), Signals(self._signals.rate_hz), None

    def _reading(self) -> ShownReading:
        if self.link.state is None or (latest := self.link.state.reading) is None:
            return ShownReading(limits=self.limits)
        age_s = latest.age_s + self.link.silent_s
        when = (f"mean of {latest.averaged}, " if latest.averaged > 1 else "") + states.age(age_s)
        superseded = self.view.result is not None and self.view.result.status != "ok"
        caveat = "OLD" if latest.old else "NOT LIVE" if self.link.lost else "PREVIOUS" if superseded else ""
        alarms = tuple(self.link.state.alarms)
        return ShownReading(latest.sbp, latest.dbp, latest.map, latest.hr, when, caveat, alarms, self.limits)

    def _remarks(self) -> tuple[Span, ...]:
        remarks = self.troubles()
        if similar := ", ".join(self.view.similar_ids):
            remarks += ((f"! {self.view.patient} differs only in case from {similar}. Same patient?", Ink.MEDIUM),)
        if self._measuring:
            return *remarks, ("Measuring. Keep the arm still and do not talk.", Ink.TEXT)
        if self.answers.patient != self.view.patient:
            remarks += ((f"The next start is for {self.answers.patient or NO_PATIENT}.", Ink.MEDIUM),)
        if self.view.result:
            return *remarks, *remarks_on(self.view.result)
        return remarks or (("Press s to start a measurement.", Ink.TEXT),)
