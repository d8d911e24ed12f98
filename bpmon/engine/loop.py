"""The one loop that joins rig, control, analysis and store. The rig's stream paces it."""

import logging
import time
from collections.abc import Callable

from bpmon.control.safety.exhaust import EVERY_VALVE_OPEN
from bpmon.control.safety.faults import internal_error
from bpmon.engine import reasons
from bpmon.engine.cuff_watch import CuffWatch
from bpmon.engine.housekeeping import Housekeeping
from bpmon.engine.jobs.bench_job import BenchJob
from bpmon.engine.jobs.job import Context, Job
from bpmon.engine.jobs.measurement import Measurement
from bpmon.engine.jobs.preparation import Preparation, Prepared
from bpmon.engine.publisher import Publisher
from bpmon.engine.rig_link import READ_TIMEOUT_S
from bpmon.engine.session.restart import RestartFile
from bpmon.engine.session.session import Session
from bpmon.errors import BpmonError
from bpmon.ipc import messages
from bpmon.ipc.launch import Launch
from bpmon.ipc.server import Peer, Received
from bpmon.limits import OPERATOR_TIMEOUT_S
from bpmon.model.events import Notice
from bpmon.text import printable
from bpmon_drivers.rig import Block, RigError

NO_RIG_POLL_S = 0.25

_log = logging.getLogger(__name__)


class Engine:
    def __init__(
        self,
        context: Context,
        restart_file: RestartFile | None,
        service: bool,
        obey: Callable[["Engine", Received], None],
    ) -> None:
        self.context, self._link, self._service, self._obey = context, context.link, service, obey
        self.session = Session(context, restart_file)
        self.cuffs = CuffWatch()
        self.publisher = Publisher(context, self.session, self.cuffs, service)
        self.job: Job | None = None
        self.shutting_down = False  # set from a signal handler
        self._housekeeping = Housekeeping(context, self.session)
        self._bench: messages.Bench | None = None  # accepted, and not yet begun
        self._preparation: Preparation | None = None
        self._operator: Peer | None = None
        self._reported_fault: Notice | None = None

    @property
    def busy(self) -> bool:
        return bool(self.job or self._bench or self.session.schedule)

    @property
    def has_shut_down(self) -> bool:
        """Not while a bleed valve is still emptying a cuff."""
        return self.shutting_down and not (self.busy or self.cuffs.bleeding)

    def turn(self) -> None:
        """One block of samples. Commands come between reading and writing, so a stop acts within the same turn."""
        try:
            self._link.reconnect()
            block = self._read()
            for received in self.context.server.poll(self._idle_wait_s()):
                self._obey(self, received)
            self._check_operator()
            self._control(block)
            self._advance(block)
        except Exception as error:
            self._link.vent()
            self._recover_from(error)
        self.session.alarms.hold("rig", self._link.problem, "medium")
        self.session.alarms.hold("cuff", self.cuffs.alarm, "high")
        try:
            self.publisher.publish(self.job, waiting=self.busy)
        except Exception:  # clients that hear nothing give up, which vents; an engine that died could not save
            _log.exception("The state could not be published")
        self.context.server.flush()

    def accept(self, command: messages.Start | messages.Bench, operator: Peer | None) -> None:
        self._operator, self._preparation = operator, None
        if isinstance(command, messages.Bench):
            self._bench = command
            return
        self.session.begin(command)
        if self._service and command.repeat != "once":
            self._operator = None

    def stop(self, reason: Notice, by: Peer | None = None) -> None:
        if self.job and self.job.run.exhaust is None:
            self._link.vent()
            self.job.run.end("aborted", reason)
        if reason is reasons.SHUT_DOWN:
            self.session.suspend_cycle()
        elif reason is reasons.STOPPED:
            self.session.end_cycle(reasons.STOPPED_ELSEWHERE if self._operator not in (None, by) else None)
        else:
            self.session.end_cycle(None if reason is reasons.STAT_OVER else reason)
        self._bench = self._operator = self._preparation = None

    def _read(self) -> Block | None:
        try:
            return self._link.read(in_run=(self.job is not None and not self.job.run.done) or self.cuffs.bleeding)
        except RigError as error:
            self._lose_rig(error)
            return None

    def _idle_wait_s(self) -> float:
        """Where no stream sets the pace, the wait for commands does."""
        if self._link.info is None:
            self._link.skip(NO_RIG_POLL_S)
            return READ_TIMEOUT_S if self.job else NO_RIG_POLL_S
        asking = self.job is not None and self.job.run.control.question is not None
        return READ_TIMEOUT_S if self._link.fast and (asking or not (self.busy or self.cuffs.bleeding)) else 0.0

    def _check_operator(self) -> None:
        schedule, operator = self.session.schedule, self._operator if self.busy else None
        # A rest needs nobody. The operator is needed from the moment that the next inflation is due.
        needed = self.job.run.exhaust is None if self.job else self._rest_left_s() <= 0
        if self.shutting_down:
            self.stop(reasons.SHUT_DOWN)
        elif schedule and self._link.now_s() > schedule.deadline_s:
            self.stop(reasons.STAT_OVER)
        elif operator and operator.closed:
            self.stop(reasons.OPERATOR_LEFT)
        elif operator and needed and time.monotonic() - operator.heard_s > OPERATOR_TIMEOUT_S:
            self.stop(reasons.OPERATOR_SILENT)

    def _rest_left_s(self) -> float:
        due_s = self.session.schedule.due_s if self.session.schedule else self.session.rested_s
        return due_s - self._link.now_s() if self.busy else 0.0

    def _control(self, block: Block | None) -> None:
        try:
            if self.job and not self.job.run.done:
                self._control_run(self.job, block)
            else:
                self._watch_cuffs(block)
        except RigError as error:
            self._lose_rig(error)

    def _control_run(self, job: Job, block: Block | None) -> None:
        run = job.run
        if block:
            run.step(block, self._link.now_s())
        else:
            run.wait(READ_TIMEOUT_S)
        if not run.powered:
            self._link.vent()
        elif not run.control.silent:
            self._link.drive(run.outputs)
        self._note_run(job)

    def _note_run(self, job: Job) -> None:
        run = job.run
        self.cuffs.follow(run, self._link.info)
        if (alarm := run.alarm) and alarm is not self._reported_fault and isinstance(job, Measurement):
            self._reported_fault = alarm
            self.session.alarms.report("fault", alarm, "high")
            if run.fault:
                self.session.end_cycle(run.fault)
        if self._link.simulation and (coaching := run.control.coaching):
            self._link.simulation.hear(coaching.advice, coaching.cuff, run.control.target_mmhg)
        if run.done:
            self.session.note_vented(run.seen_empty)

    def _watch_cuffs(self, block: Block | None) -> None:
        if block and self._link.info:
            self.cuffs.step(block, self._link.info)
        elif self._link.is_stalled:
            self.cuffs.lose_sight()
        if self.cuffs.bleeding:
            self._link.drive(EVERY_VALVE_OPEN)
        else:
            self._link.vent()

    def _lose_rig(self, error: RigError) -> None:
        problem = Notice(error.code, str(error))
        self._link.drop(problem)
        self.cuffs.lose_sight()
        self._abandon(problem)

    def _abandon(self, reason: Notice) -> None:
        if self.job and not self.job.run.done:
            self.job.run.abandon(reason)
            self._note_run(self.job)
        self._bench = self._preparation = None
        self.session.end_cycle(reason)

    def _advance(self, block: Block | None) -> None:
        self.publisher.send_samples(block)
        if self.job:
            self.job.observe(block)
            if self.job.finished:
                self._conclude(self.job)
        elif self.busy and self._link.info and self._rest_left_s() <= 0:
            self._prepare()
        else:
            if changed := self._housekeeping.poll():
                self._take_up(changed)
            self._link.skip(self._rest_left_s())

    def _prepare(self) -> None:
        if self._preparation is None:
            self._housekeeping.forget()
            self._preparation = Preparation(self.context, self.session.patient, self.session.shown_ids)
        if self._preparation.ready():
            preparation, self._preparation = self._preparation, None
            prepared = preparation.result()
            if prepared.launch == self.context.launch:
                self.job = self._due_job(prepared)
            else:
                self._take_up(prepared.launch)  # and prepare again, since it may be another rig

    def _take_up(self, launch: Launch) -> None:
        _log.info("The config has changed, and is now in force")
        self.context.launch, self.session.alarms.settings = launch, launch.settings.alarms
        self._link.take_up(launch.settings)
        if self.busy and (problem := self._link.problem):
            raise BpmonError(problem.code, problem.message, "")

    def _due_job(self, prepared: Prepared) -> Job:
        rig, session = self._link.info, self.session
        assert rig
        if self._bench:
            bench, self._bench = self._bench, None
            return BenchJob(self.context, rig, prepared.standing.calibration, bench)
        session.revise(prepared.shown)
        request, last_sbp_mmhg = session.next_request(prepared.last_reading)
        job = Measurement(self.context, rig, prepared.standing, session.limits, request, last_sbp_mmhg, session.record)
        session.note_pressurising()
        return job

    def _conclude(self, job: Job) -> None:
        self.job = None
        if isinstance(job, Measurement) and (result := job.result):
            self.session.show(result)
            self.context.server.broadcast(messages.Finished(result))
            self._housekeeping.tidy()
            _log.info("Measurement %s: %s %s", result.id, result.status, result.reason.code if result.reason else "")
        elif isinstance(job, BenchJob) and job.outcome:
            self.context.server.broadcast(messages.BenchFinished(job.outcome))

    def _recover_from(self, error: Exception) -> None:
        """The cuffs are already venting. End the run so that it is saved; drop it only if that fails too."""
        explained = isinstance(error, BpmonError | RigError)
        reason = Notice(error.code, str(error)) if isinstance(error, BpmonError | RigError) else internal_error(error)
        _log.error("%s", printable(reason.message), exc_info=None if explained else error)
        if self.job is None or self.job.run.done:
            self.job = None
            self.context.server.broadcast(messages.Refused(reason))
        self.cuffs.lose_sight()
        self._abandon(reason)
        if reason is not self._reported_fault:
            self.session.alarms.report("fault", reason, "high")
        time.sleep(READ_TIMEOUT_S)  # an error that repeats must not spin
