"""The one loop that joins rig, control, analysis and store. The rig's stream paces it."""

import logging
import time

from bpmon.control.safety.faults import internal_error
from bpmon.engine.jobs.bench_job import BenchJob
from bpmon.engine.jobs.job import Context, Job
from bpmon.engine.jobs.measurement import Measurement
from bpmon.engine.jobs.preparation import Preparation
from bpmon.engine.publisher import Publisher
from bpmon.engine.rig_link import READ_TIMEOUT_S
from bpmon.engine.session.restart import RestartFile
from bpmon.engine.session.session import Session
from bpmon.errors import BpmonError
from bpmon.ipc import messages
from bpmon.ipc.server import Peer
from bpmon.limits import OPERATOR_TIMEOUT_S
from bpmon.model.bench_tests import BENCH_TESTS, RIGID_FORM_QUESTION
from bpmon.model.events import Notice
from bpmon.text import printable
from bpmon_drivers.rig import Block, RigError

STOPPED = Notice("stopped", "Stopped by the operator.")
OPERATOR_LEFT = Notice("operator-lost", "The operator's program or connection closed, so the cuffs were vented.")
OPERATOR_SILENT = Notice(
    "operator-lost",
    f"The operator's terminal did not respond for {OPERATOR_TIMEOUT_S:g} s, so the cuffs were vented. Check the link.",
)
SHUT_DOWN = Notice("shut-down", "The engine was told to shut down, so the cuffs were vented.")
STAT_OVER = Notice("stat-over", "STAT mode has used its five minutes. Let the arm rest.")
NO_RIG_POLL_S = 0.25

_log = logging.getLogger(__name__)


class Engine:
    def __init__(self, context: Context, restart_file: RestartFile | None, service: bool) -> None:
        self.context, self._link, self._service = context, context.link, service
        self.session = Session(context, restart_file)
        self._publisher = Publisher(context, self.session, service)
        self.job: Job | None = None
        self._bench: messages.Bench | None = None  # accepted, and not yet begun
        self._preparation: Preparation | None = None
        self._operator: Peer | None = None
        self.shutting_down = False  # set from a signal handler

    @property
    def busy(self) -> bool:
        return bool(self.job or self._bench or self.session.schedule)

    def turn(self) -> None:
        """One block of samples. Commands come between reading and writing, so a stop acts within the same turn."""
        try:
            self._link.reconnect()
            block = self._read()
            for peer, command in self.context.server.poll(self._idle_wait_s()):
                self._obey(peer, command)
            self._watch_over()
            self._control(block)
            self._advance(block)
        except Exception as error:
            self._link.vent()
            self._recover_from(error)
        self._publisher.publish(self.job, waiting=self.busy)
        self.context.server.flush()

    def _read(self) -> Block | None:
        try:
            return self._link.read(in_run=self.job is not None and not self.job.run.done)
        except RigError as error:
            self._lose_rig(Notice(error.code, str(error)))
            return None

    def _idle_wait_s(self) -> float:
        """Where no stream sets the pace, the wait for commands does."""
        if self._link.info is None:
            self._link.skip(NO_RIG_POLL_S)
            return READ_TIMEOUT_S if self.job else NO_RIG_POLL_S
        waits_for_operator = not self.busy or (self.job is not None and self.job.run.control.question is not None)
        return READ_TIMEOUT_S if self._link.fast and waits_for_operator else 0.0

    def _obey(self, peer: Peer, command: messages.Command) -> None:
        match command:
            case messages.Stop():
                self.stop(STOPPED)
                peer.send(messages.Accepted())
            case messages.Start() | messages.Bench():
                refusal = self._refusal(command)
                if refusal is None:
                    self.accept(command, peer)
                peer.send(messages.Refused(refusal) if refusal else messages.Accepted())
            case messages.Watch():
                self._publisher.add_watcher(peer, self.job)
            case messages.Mark() if isinstance(self.job, Measurement):
                self.job.run.mark(command.label)
            case messages.Answer() if self.job and self.job.run.control.question:
                self.job.run.control.gauge_mmhg = command.mmhg
            case messages.Acknowledge():
                self.session.acknowledge()
                peer.send(messages.Accepted())
            case messages.Silence():
                self.session.alarms.silence(self._link.now_s())
                peer.send(messages.Accepted())

    def _refusal(self, command: messages.Start | messages.Bench) -> Notice | None:
        if self.busy or self.shutting_down:
            return Notice("busy", "A measurement, cycle or test is under way. Wait for it, or stop it first.")
        if self._link.info is None:
            return self._link.problem
        if isinstance(command, messages.Bench):
            if command.test not in BENCH_TESTS:
                return Notice("bad-message", f"There is no such test. Choose from {', '.join(BENCH_TESTS)}.")
            if BENCH_TESTS[command.test].pressurises and not command.on_rigid_form:
                return Notice("unconfirmed", f"Confirm first: {RIGID_FORM_QUESTION}")
        return None

    def accept(self, command: messages.Start | messages.Bench, operator: Peer | None) -> None:
        self._operator = operator
        if isinstance(command, messages.Bench):
            self._bench = command
            self._preparation = Preparation(self.context, patient="")
            return
        self.session.begin(command)
        self._preparation = Preparation(self.context, command.request.patient)
        if self._service and command.repeat != "once":
            self._operator = None

    def stop(self, reason: Notice) -> None:
        self._link.vent()
        if self.job:
            self.job.run.end("aborted", reason)
        self._bench = self._operator = None
        if reason is SHUT_DOWN:
            self.session.suspend_cycle()
        else:
            self.session.end_cycle()

    def _watch_over(self) -> None:
        schedule, operator = self.session.schedule, self._operator
        if self.shutting_down:
            self.stop(SHUT_DOWN)
        elif schedule and self._link.now_s() > schedule.deadline_s:
            self.stop(STAT_OVER)
        elif operator and self.busy and operator.closed:
            self.stop(OPERATOR_LEFT)
        elif operator and self.busy and time.monotonic() - operator.heard_s > OPERATOR_TIMEOUT_S:
            self.stop(OPERATOR_SILENT)
        if self._link.info:
            self.session.alarms.clear("rig")
        elif self._link.problem:
            self.session.alarms.raise_technical("rig", self._link.problem, "medium")

    def _control(self, block: Block | None) -> None:
        if self.job is None or self.job.run.done:
            return
        run = self.job.run
        if block:
            run.step(block, self._link.now_s())
        else:
            run.wait(READ_TIMEOUT_S)
        try:
            if not run.powered:
                self._link.vent()
            elif not run.control.silent:
                self._link.drive(run.outputs)
        except RigError as error:
            self._lose_rig(Notice(error.code, str(error)))
        if run.fault and isinstance(self.job, Measurement) and self.session.schedule:
            self.session.end_cycle()
            self.session.alarms.raise_technical("fault", run.fault, "high")
        if run.done:
            self.session.note_vented(run.seen_empty)

    def _lose_rig(self, problem: Notice) -> None:
        self._link.drop(problem)
        if self.job and not self.job.run.done:
            self.job.run.abandon(problem)
            self.session.note_vented(seen_empty=False)
        if self.session.schedule:
            self.session.alarms.raise_technical("fault", problem, "high")
        self._bench = None
        self.session.end_cycle()

    def _advance(self, block: Block | None) -> None:
        self._publisher.send_samples(block, self.job)
        if self.job:
            self.job.observe(block)
            if self.job.finished:
                self._conclude(self.job)
        elif self.busy and self._link.info and self._preparation and self._preparation.ready():
            self.job = self._due_job(self._preparation)

    def _due_job(self, prepared: Preparation) -> Job | None:
        assert self._link.info
        rig, schedule = self._link.info, self.session.schedule
        if self._bench:
            bench, self._bench = self._bench, None
            return BenchJob(self.context, rig, prepared.calibration(), bench)
        if schedule and (rest_s := schedule.due_s - self._link.now_s()) > 0:
            self._link.skip(rest_s)
            return None
        request, last_sbp_mmhg = self.session.next_request(prepared.last_reading())
        calibration = prepared.calibration()
        self.session.note_pressurising()
        return Measurement(self.context, rig, calibration, request, last_sbp_mmhg, self.session.record)

    def _conclude(self, job: Job) -> None:
        self.job = None
        if isinstance(job, Measurement) and (result := job.result):
            self.session.show(result)
            self.context.server.broadcast(messages.Finished(result))
            _log.info("Measurement %s: %s %s", result.id, result.status, result.reason.code if result.reason else "")
        elif isinstance(job, BenchJob) and job.outcome:
            self.context.server.broadcast(messages.BenchFinished(job.outcome))

    def _recover_from(self, error: Exception) -> None:
        """The cuffs are already venting. End the run so that it is saved; drop it only if that fails too."""
        reason = Notice(error.code, str(error)) if isinstance(error, BpmonError) else internal_error(error)
        _log.error("%s", printable(reason.message), exc_info=None if isinstance(error, BpmonError) else error)
        if self.job and not self.job.run.done:
            self.job.run.abandon(reason)
            self.session.note_vented(seen_empty=False)
        else:
            self.job = None
            self.context.server.broadcast(messages.Refused(reason))
        self._bench = None
        self.session.end_cycle()
        self.session.alarms.raise_technical("fault", reason, "high")
        time.sleep(READ_TIMEOUT_S)  # an error that repeats must not spin
