"""One bench test, from zeroing to its line in the service report."""

import time
from concurrent.futures import Future

from msgspec.structs import replace

from bpmon.control.cuffs import ADULT_ARM_CM, BENCH_CUFFS
from bpmon.control.protocols.bench_procedures import LIMITS, BenchProcedure
from bpmon.control.run import Run
from bpmon.engine.jobs.job import SAVE_PATIENCE_S, Context, Job, local_now
from bpmon.ipc.messages import Bench
from bpmon.model.bench_tests import BenchOutcome
from bpmon.model.calibration import Calibration, CuffCalibration
from bpmon.store.rig_records import add_to_report, save_calibration
from bpmon_drivers.rig import Block, RigInfo


class BenchJob(Job):
    def __init__(self, context: Context, rig: RigInfo, calibration: Calibration, command: Bench) -> None:
        self._context, self._rig, self._calibration, self.command = context, rig, calibration, command
        if simulation := context.link.simulation:
            simulation.fit_cuffs(ADULT_ARM_CM, "wrist", rigid_form=True, wrist_only=command.cuff == "wrist")
        self._simulated = context.link.state.simulated
        self._procedure = BenchProcedure(command.test, command.cuff)
        gains = {} if command.test == "calibrate" else calibration.gains
        context.link.set_limits(gains)
        self.run = Run(self._procedure.steps, rig, context.settings, gains, BENCH_CUFFS, on_person=False)
        self.outcome: BenchOutcome | None = None
        self._saving: tuple[Future[BenchOutcome], BenchOutcome, float] | None = None

    @property
    def finished(self) -> bool:
        return self.outcome is not None

    @property
    def simulated_gauge_mmhg(self) -> float | None:
        simulation = self._context.link.simulation
        return round(simulation.cuff_mmhg(self.command.cuff), 1) if simulation and self.run.control.question else None

    def observe(self, block: Block | None) -> None:
        if block and self.run.sensors.zeroed:
            self._procedure.note_peak()
        for event in self.run.take_events():
            self._context.announce(event)
        if self.run.done and self._saving is None:
            judged = self._judge()
            self._saving = (
                self._context.workers.disk.submit(self._save, judged),
                judged,
                time.monotonic() + SAVE_PATIENCE_S,
            )
        if self._saving:
            saving, judged, deadline_s = self._saving
            ready = self._context.workers.ready(saving)
            if ready and not saving.exception():
                self.outcome = saving.result()
            elif ready or time.monotonic() > deadline_s:
                self.outcome = replace(judged, measured=f"{judged.measured} (NOT SAVED: check the data folder's disk)")

    def _judge(self) -> BenchOutcome:
        run, finding = self.run, self._procedure.finding(self.run.fault, self.run.seen_empty)
        stopped = run.aborted if run.fault is None else None
        return BenchOutcome(
            test=self.command.test,
            cuff=self.command.cuff,
            verdict="stopped" if stopped else "pass" if finding.passed else "fail",
            measured=stopped.message if stopped else finding.measured,
            limit=LIMITS[self.command.test],
            values={name: round(value, 4) for name, value in finding.values.items()},
            time=local_now().isoformat(timespec="seconds"),
            serial=self._rig.serial,
            simulated=self._simulated,
        )

    def _save(self, outcome: BenchOutcome) -> BenchOutcome:
        root = self._context.store.root
        if outcome.test == "calibrate" and outcome.verdict == "pass":
            fitted = CuffCalibration(
                gain=outcome.values["gain"],
                time=outcome.time or "",
                points=self._procedure.points_mmhg,
                sensor=self._context.settings.sensor_settings(outcome.cuff),
            )
            calibration = Calibration(cuffs={**self._calibration.cuffs, outcome.cuff: fitted})
            save_calibration(root, self._rig.serial, outcome.simulated, calibration)
        return replace(outcome, report=str(add_to_report(root, outcome)))
