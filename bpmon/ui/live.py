"""Gathers the engine's messages into what the screens show."""

from typing import TYPE_CHECKING

from bpmon.ipc.messages import (
    Acknowledge,
    BenchFinished,
    Command,
    Finished,
    Happened,
    Message,
    Refused,
    Samples,
    State,
)
from bpmon.model.alarm import Alarm
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.result import Result
from bpmon.present import states
from bpmon.present.words import number
from bpmon.ui.canvas import Ink, Line, Span
from bpmon.ui.engine_link import EngineLink
from bpmon.ui.sample_buffer import Signals
from bpmon.ui.scene import Cuffs, Scene, ShownReading, event_line, remarks_on

if TYPE_CHECKING:
    from bpmon.store.store import Row

KEPT_LINES = 100


class Live:
    def __init__(self, link: EngineLink, simulated: bool = False) -> None:
        self.link, self.simulated = link, simulated
        self.result: Result | None = None
        self.refusal = ""
        self.outcomes: tuple[BenchOutcome, ...] = ()
        self.events: tuple[Line, ...] = ()
        self.patient: str | None = None
        self.loss_acknowledged = False
        self._recent: dict[str | None, Line] = {}  # by ID, newest first
        self._signals, self._next_sample, self._measuring = Signals(), 0, False

    @property
    def state(self) -> State | None:
        """None unless it is fresh, so that nothing looks live after the engine is lost."""
        return None if self.link.lost else self.link.state

    @property
    def sweeping(self) -> bool:
        return self._measuring and self.state is not None

    @property
    def alarms(self) -> list[Alarm]:
        if not self.link.lost:
            return self.link.state.alarms if self.link.state else []
        return [Alarm("engine-lost", "ENGINE LOST: nothing here is live.", "high", "technical", self.loss_acknowledged)]

    @property
    def bell(self) -> bool:
        return not self.loss_acknowledged if self.link.lost else bool(self.state and self.state.bell)

    def send(self, command: Command) -> None:
        self.refusal = "" if self.link.send(command) else "Not sent: there is no engine."
        self.loss_acknowledged |= self.link.lost and isinstance(command, Acknowledge)

    def poll(self) -> None:
        for message in self.link.poll():
            self.loss_acknowledged = False
            self._take(message)

    def add_earlier(self, rows: "list[Row]") -> None:
        """Readings from the log go below those that this monitor saw."""
        for row in rows:
            if row.patient == self.patient:
                self._recent.setdefault(row.id, _recent_line(row))

    def scene(self) -> Scene:
        request = self.link.state.request if self.link.state else None
        return Scene(
            reading=self._reading(),
            remarks=self._remarks(),
            cuffs=self.cuffs(),
            second="Forearm" if request and request.mode == "forearm" else "Wrist",
            signals=self._signals,
            shown=self._signals.count if self.state else 0,
            sweeping=self.sweeping,
            result=None if self._measuring else self.result,
            events=self.events,
            recent=tuple(self._recent.values()),
        )

    def cuffs(self) -> Cuffs:
        if (state := self.state) is None:
            return Cuffs(phase="NO ENGINE" if self.link.lost else "Starting")
        if not state.rig.connected:
            return Cuffs(phase="NO RIG")
        arm, wrist = (None if mmhg is None else round(mmhg) for mmhg in (state.arm_mmhg, state.wrist_mmhg))
        phase = states.PHASES.get(state.phase, state.phase)
        footnote = states.cycle(state.cycle) if state.cycle else ""
        if not state.running:
            return Cuffs(arm, wrist, phase=phase, footnote=footnote)
        return Cuffs(arm, wrist, state.target_mmhg, phase, state.progress, footnote)

    def troubles(self) -> tuple[Span, ...]:
        if self.link.lost:
            service = self.link.state is not None and self.link.state.service
            advice = "Waiting for the service." if service else "Quit, and start bpmon again."
            cause = self.link.error.message if self.link.error else "The engine does not answer."
            return (
                (
                    f"Check that the cuffs are empty. {advice} {cause if self.link.state else self.refusal or cause}",
                    Ink.HIGH,
                ),
            )
        troubles: tuple[Span, ...] = ((self.refusal, Ink.MEDIUM),) if self.refusal else ()
        problem = self.state.rig.problem if self.state else None
        return (*troubles, (problem.message, Ink.HIGH)) if problem else troubles

    def _take(self, message: Message) -> None:
        match message:
            case State():
                self._take_state(message)
            case Samples():
                self._take_samples(message)
            case Happened():
                self.events = (*self.events[-KEPT_LINES:], event_line(message.time[11:19], message.event))
            case Finished(result=result):
                self._choose_patient(result.patient)
                self.result = result
                self._recent = dict([(result.id, _recent_line(result)), *self._recent.items()][:KEPT_LINES])
            case BenchFinished():
                self.outcomes = (*self.outcomes[-KEPT_LINES:], message.outcome)
            case Refused():
                self.refusal = f"Refused: {message.reason.message}"

    def _take_state(self, state: State) -> None:
        self._choose_patient(state.request.patient if state.request else "")
        self.simulated = state.rig.simulated
        measuring = state.running and state.bench_test is None
        if measuring and not self._measuring:
            self.refusal = ""
        self._measuring = measuring

    def _take_samples(self, samples: Samples) -> None:
        """Those between measurements are dropped: an idle monitor has nothing to sweep."""
        restarted = samples.first < self._next_sample or samples.rate_hz != self._signals.rate_hz
        if restarted:
            self._signals = Signals(samples.rate_hz)
        if self._measuring or samples.first == 0:  # A watcher's first samples may overtake the first state.
            self._signals.add(samples)
        self._next_sample = samples.first + len(next(iter(samples.channels.values()), ()))

    def _choose_patient(self, patient: str) -> None:
        if patient != self.patient:
            self.patient, self.result, self._recent, self.events = patient, None, {}, ()
            if not (self.link.state and self.link.state.running):
                self._signals = Signals(self._signals.rate_hz)

    def _reading(self) -> ShownReading:
        if self.link.state is None or (headline := self.link.state.reading) is None:
            return ShownReading()
        age_s = headline.age_s + self.link.silent_s
        when = (f"mean of {headline.averaged}, " if headline.averaged > 1 else "") + states.age(age_s)
        superseded = self.result is not None and self.result.status != "ok"
        caveat = "OLD" if headline.old else "NOT LIVE" if self.link.lost else "PREVIOUS" if superseded else ""
        return ShownReading(headline.sbp, headline.map, headline.dbp, headline.hr, when, caveat, tuple(self.alarms))

    def _remarks(self) -> tuple[Span, ...]:
        troubles = self.troubles()
        if self._measuring:
            return troubles or (("Measuring. Keep the arm still and do not talk.", Ink.TEXT),)
        if self.result:
            return *troubles, *remarks_on(self.result)
        return troubles or (("Press s to start a measurement.", Ink.TEXT),)


def _recent_line(row: "Row | Result") -> Line:
    """The first span is the date, which a narrow panel leaves out."""
    date, _, clock = states.wall_clock(row.time).partition(" ")
    when = (f"{date} ", Ink.TEXT), (f"{clock[:5]} ", Ink.TEXT)
    if row.status != "ok":
        return *when, (states.STATUSES[row.status], Ink.MEDIUM)
    numbers = (f"{states.pressures(row):<13}", Ink.BRIGHT), (f"{number(row.hr):>4}", Ink.PULSE)
    return *when, *numbers, ("!" * bool(row.warnings), Ink.MEDIUM)
